from collections import Counter

import numpy as np

from minicast.media.measure.samples import FOLDER, Sample, Sampler, as_frame, read_samples


def test_samples_are_few_and_favour_no_place_in_a_segment(tmp_path):
    for duration_s in (30, 40, 400):
        sampler = Sampler(tmp_path, "viewer", duration_s)
        taken = [index for index in range(25 * duration_s) if sampler.is_due(index / 25)]
        assert 39 <= len(taken) <= 41
        assert max(Counter(index % 25 // 5 for index in taken).values()) <= 13


def test_a_file_that_a_kill_cut_short_keeps_its_whole_pictures(tmp_path):
    sampler, luma = Sampler(tmp_path, "viewer", 30), np.arange(35, dtype=np.uint8).reshape(5, 7)
    for shown_s in (1.5, 2.5):
        sampler.keep(Sample("live", shown_s, 1.0, luma))
    file = tmp_path / FOLDER / "viewer"
    file.write_bytes(file.read_bytes()[:-1])
    (sample,) = read_samples(file)
    assert sample[:3] == ("live", 1.5, 1.0) and (sample.luma == luma).all()
    assert (as_frame(luma).width, as_frame(luma).height) == (6, 4)
