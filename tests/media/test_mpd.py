import pytest
from lxml import etree

from minicast.media.packaging.cmaf import MalformedMediaError
from minicast.media.packaging.mpd import Manifest, Representation, Span, expand_template, read_mpd, write_mpd

START = 1_800_000_000.25
LADDER = (Representation("a", 250e3, 320, 180, "avc1.64000c"), Representation("b", 600e3, 480, 270, "avc1.640015"))
LAYERS = (LADDER[0], Representation("top", 1e6, 640, 360, "vp09.00.30.08", depends_on=("a",)))
TILES = tuple(Representation(f"t{x}", 1e5, 160, 160, "avc1.64000c", region=(x, 0, 1, 1, 2, 1)) for x in (0, 1))
SOUND, SPANS = Representation("sound", 64e3, 0, 0, "mp4a.40.2"), (Span(3, 4.5, 2), Span(4, 6.5, 1.25))
MANIFESTS = [
    Manifest(LADDER, START, 1, 25),
    Manifest(LADDER, START, 2, 30, chunk_s=0.1),
    Manifest(LAYERS, START, 1, 25),
    Manifest(TILES, START, 0.5, 24),
    Manifest(LADDER, START, 1.001, 30000 / 1001, chunk_s=0.1001, sound=SOUND),
    Manifest(LADDER, START, 2, 25, start_number=3, sound=SOUND, timeline=SPANS, sound_timeline=SPANS[1:]),
]
AIMED = Manifest(LADDER, START, 1, 25, chunk_s=0.08, latency_s=1.0)


@pytest.fixture(scope="module")
def schemas(reference_data):
    folder = reference_data / "mpd" / "schema"

    class Offline(etree.Resolver):
        def resolve(self, url, _, context):
            if url.startswith("http"):
                return self.resolve_filename(str(folder / url.rpartition("/")[2]), context)
            return None

    parser = etree.XMLParser(load_dtd=True, resolve_entities=True, no_network=True)
    parser.resolvers.add(Offline())
    return [etree.XMLSchema(etree.parse(str(path), parser)) for path in folder.rglob("DASH-MPD.xsd")]


@pytest.mark.parametrize("manifest", MANIFESTS)
def test_manifests_are_valid_in_both_editions_of_the_schema(schemas, manifest):
    assert len(schemas) == 2
    for schema in schemas:
        schema.assertValid(etree.fromstring(write_mpd(manifest, START + 5, "http://origin/time")))


def test_an_aim_is_valid_in_the_edition_that_knows_low_latency(schemas):
    written = etree.fromstring(write_mpd(AIMED, START + 5, "http://origin/time"))
    assert sorted(schema.validate(written) for schema in schemas) == [False, True]


@pytest.mark.parametrize("manifest", [*MANIFESTS, AIMED])
def test_what_is_written_is_read_back(manifest):
    assert read_mpd(write_mpd(manifest, START + 5)) == manifest


@pytest.mark.parametrize(("age_s", "window"), [(0, "PT2.000S"), (7, "PT7.000S"), (100, "PT30.000S")])
def test_the_window_grows_with_a_young_stream(age_s, window):
    written = write_mpd(MANIFESTS[0], START + age_s)
    assert etree.fromstring(written).get("timeShiftBufferDepth") == window
    assert read_mpd(written).window_s == 30


def test_a_public_low_latency_manifest_is_read(reference_data):
    manifest = read_mpd((reference_data / "mpd" / "services" / "dashif-low-latency.mpd").read_bytes())
    (video,) = manifest.representations
    assert 0 < manifest.chunk_s < manifest.segment_s
    assert manifest.media_path(video, 7) == f"{video.track}/7.m4s"


@pytest.mark.parametrize("data", [b"", b"<html/>", b"<MPD><Period/></MPD>"])
def test_other_documents_are_refused(data):
    with pytest.raises(MalformedMediaError):
        read_mpd(data)


@pytest.mark.parametrize(
    ("template", "address"),
    [
        ("$RepresentationID$/$Bandwidth%08d$/$Number%05d$", "v$Number$/00250000/00123"),
        ("$Number%02d$-$Time$", "123-0"),
        ("$$Number$$-$$$Number$$$", "$Number$-$123$"),
    ],
)
def test_templates_are_expanded(template, address):
    assert expand_template(template, "v$Number$", 250_000, 123, 0) == address


@pytest.mark.parametrize("identifier", [b"$Time$", b"$number$", b"$Number%5x$"])
def test_a_template_that_a_player_cannot_fill_is_refused(identifier):
    with pytest.raises(MalformedMediaError, match="has no value"):
        read_mpd(write_mpd(MANIFESTS[0], START).replace(b"$Number$", identifier))
