"""Where templates, static files and schemas are: inside the wheel, or beside the packages in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

TEMPLATES = _ROOT / "templates"
STATIC = _ROOT / "static"
SCHEMAS = _ROOT / "schemas"
LOCALE = _PACKAGE / "locale"
