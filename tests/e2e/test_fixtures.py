"""The fixtures folder itself."""
from support import REPOSITORY, fixture_names, load_truth

FIXTURES = REPOSITORY / "fixtures"
RECIPES = {path.stem.replace("_", "-") for path in (FIXTURES / "recipes").glob("*.py")}


def test_folder_stays_under_25_mb():
    assert sum(path.stat().st_size for path in FIXTURES.rglob("*") if path.is_file()) < 25_000_000


def test_each_pool_has_its_recipe_and_each_recipe_its_pool():
    assert {name for name in fixture_names() if "openzfs" in load_truth(name)} == RECIPES


def test_readme_names_each_recipe():
    readme = (FIXTURES / "README.md").read_text()
    assert [name for name in sorted(RECIPES) if f"`{name}`" not in readme] == []
