"""Settings, one module a topic. Reading them has no side effect; docs/settings.md lists the variables."""

from digip.settings.api import *  # noqa: F403
from digip.settings.base import *  # noqa: F403
from digip.settings.custody import *  # noqa: F403
from digip.settings.flusso import *  # noqa: F403
from digip.settings.limits import *  # noqa: F403
from digip.settings.logs import *  # noqa: F403
from digip.settings.mail import *  # noqa: F403
from digip.settings.quality import *  # noqa: F403
from digip.settings.security import *  # noqa: F403
from digip.settings.services import *  # noqa: F403
from digip.settings.trust import *  # noqa: F403
from digip.settings.web import *  # noqa: F403
