import matplotlib
import numpy as np
import pytest

from minicast.experiments.reporting import charts
from minicast.experiments.reporting.embedding import figure_address
from minicast.experiments.reporting.labels import name_points
from minicast.experiments.reporting.wording import format_number, label_of


def test_thinning_keeps_spikes_dips_and_gaps():
    values = np.ones(100_000)
    values[[12_345, 54_321, 77_777]] = 9, -9, np.nan
    times, kept = charts.thinned(np.arange(len(values)), values)
    assert len(times) < 2000
    assert {0, 12_345, 54_321, 77_777, 99_999} <= set(times)
    assert np.array_equal(kept, values[times.astype(int)], equal_nan=True)


def test_a_distribution_counts_only_what_was_measured():
    _, (axes,) = charts.new_figure()
    charts.distribution(axes, [4, None, 1, 3, 2])
    assert axes.lines[0].get_xydata().tolist() == [[1, 0], [1, 25], [2, 50], [3, 75], [4, 100]]


def test_shading_leaves_the_vertical_scale_alone():
    _, (axes,) = charts.new_figure()
    charts.time_series(axes, [0, 10], [500, 600])
    charts.shade(axes, [(2, 3)])
    assert axes.get_ylim()[0] > 450


def test_dollars_are_not_mathematics_even_on_a_logarithmic_axis():
    figure, (axes,) = charts.new_figure()
    axes.semilogy([1, 2], [1, 1000], label="$5 or $\\nonsense")
    charts.legend(axes)
    drawing = charts.render(figure, "svg").decode()
    assert ">$5 or $\\nonsense<" in drawing
    assert ">1000<" in drawing
    assert "mathdefault" not in drawing


def test_the_style_does_not_leak():
    before = dict(matplotlib.rcParams.copy())
    charts.render(charts.new_figure()[0], "png")
    assert all(matplotlib.rcParams[key] == before[key] for key in ("font.size", "text.parse_math", "axes.grid"))


def test_a_dense_chart_is_embedded_as_pixels():
    figure, (axes,) = charts.new_figure()
    assert figure_address(figure).startswith("data:image/svg")
    axes.plot(*np.random.default_rng(1).random((2, 3000)), ".")
    assert figure_address(figure).startswith("data:image/png")


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (0.012345, "0.0123"), (99.96, "100"), (1234.5678, "1,235"), (-7.0, "-7")]
)
def test_numbers(value, text):
    assert format_number(value) == text


@pytest.mark.parametrize(("name", "label"), [("cpu_pct", "CPU (%)"), ("frames_per_s", "Frames per s")])
def test_metric_names(name, label):
    assert label_of(name) == label


@pytest.mark.parametrize(
    ("values", "least_span"), [((86.101938125, 86.101938165), 8), ((-1e-16, 3e-15), 1), ((86.1, 86.6), 0.5)]
)
def test_no_axis_magnifies_rounding_noise(values, least_span):
    figure, (axes,) = charts.new_figure()
    axes.plot(values)
    charts.render(figure, "svg")
    low, high = axes.get_ylim()
    assert low <= min(values) <= max(values) <= high
    assert least_span <= high - low <= 2 * least_span


def test_names_of_points_in_one_spot_keep_clear_of_each_other():
    _, (axes,) = charts.new_figure()
    axes.plot([0, 100], [0, 1])
    name_points(axes, {f"channel{n}": np.array([50 + n / 10, 0.5]) for n in range(6)}, 5)
    axes.figure.draw_without_rendering()
    boxes = [label.get_bbox_patch().get_window_extent() for label in axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6
