"""What every settings module starts from."""

import environ

from digip.runtime.layout import data_folder

env = environ.Env()
DATA_FOLDER = data_folder()
