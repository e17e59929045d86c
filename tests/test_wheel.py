"""The wheel is the whole product: it runs with no checkout in sight."""

import importlib.metadata
import re
import subprocess
import sys
import tomllib
import zipfile

import grimp
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.service import running
from tests.support.tools import PROJECT

PACKAGES = ("access", "aip", "digip", "ingest", "sincro")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=PROJECT, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def test_the_wheel_holds_every_package_and_resource(unpacked):
    for package in PACKAGES:
        assert files(PROJECT / package) <= files(unpacked / package)
    for resource in ("schemas", "static", "templates"):
        assert files(PROJECT / resource) == files(unpacked / "digip" / "bundled" / resource)
    assert {path.name for path in files(unpacked / "sincro" / "schemas")} == {"sincro-2010.xsd", "sincro-2020.xsd"}
    assert not (unpacked / "tests").exists()


def test_the_wheel_serves_pages_and_static_files(unpacked):
    script = f"import sys; sys.path.insert(0, {str(unpacked)!r}); from digip.cli import main; sys.exit(main())"
    with running(command=[sys.executable, "-c", script]) as service:
        where = service.run("shell", "-v0", "-c", "from digip import resources; print(resources.STATIC)")
        assert where.startswith(str(unpacked))
        status, page = service.request("GET", "/no-such-page/")
        assert status == 404
        stylesheet = re.search(rb'href="(/static/[^"]+\.css)', page)[1].decode()
        assert service.request("GET", stylesheet)[0] == 200


def test_the_lock_files_pin_every_dependency_and_name_no_address():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    wanted = {"requirements.lock": project["dependencies"]}
    wanted["requirements-dev.lock"] = project["dependencies"] + project["optional-dependencies"]["dev"]
    for name, requirements in wanted.items():
        text = (PROJECT / name).read_text()
        assert "://" not in text
        pins = dict(re.findall(r"^(\S+)==(\S+)", text, re.MULTILINE))
        for requirement in map(Requirement, requirements):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_product_imports_nothing_that_only_the_development_tools_bring():
    pinned = set(re.findall(r"^(\S+)==", (PROJECT / "requirements.lock").read_text(), re.MULTILINE))
    providers = importlib.metadata.packages_distributions()
    imported = grimp.build_graph(
        *PACKAGES, include_external_packages=True, exclude_type_checking_imports=True, cache_dir=None
    ).modules
    outside = {module.partition(".")[0] for module in imported} - {*PACKAGES, *sys.stdlib_module_names}
    assert "django" in outside
    assert not {name for name in outside if not pinned & set(map(canonicalize_name, providers.get(name, [])))}
