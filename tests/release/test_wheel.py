from zipfile import ZipFile

PACKAGES = ("agents", "algorithms", "common", "controller", "experiments", "media", "topologies")


def test_the_wheel_holds_every_file_of_the_product_and_no_other(repository, wheel):
    files = [path for package in PACKAGES for path in (repository / package).rglob("*") if path.is_file()]
    with ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {f"minicast/{path.relative_to(repository)}" for path in files}
