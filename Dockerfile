FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
RUN python -m venv /opt/digip
COPY requirements.lock .
RUN /opt/digip/bin/pip install --no-deps --requirement requirements.lock
COPY . .
RUN /opt/digip/bin/pip install --no-deps .

FROM python:3.11-slim-bookworm
# Ghostscript makes the PDF/A copies.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ghostscript \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 digip \
    && useradd --uid 10001 --gid digip --home-dir /var/lib/digip --shell /usr/sbin/nologin digip \
    && install --directory --owner digip --group digip --mode 700 /var/lib/digip
COPY --from=build /opt/digip /opt/digip
ENV PATH=/opt/digip/bin:$PATH
ENV DIGIP_DATA=/var/lib/digip
ENV PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/digip
VOLUME /var/lib/digip
EXPOSE 8000 2222
CMD ["digip", "up", "--host", "0.0.0.0"]
