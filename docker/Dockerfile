# Any Debian-like image with Python 3.11 or later and pip. The build context is the repository's root.
ARG BASE_IMAGE=python:3.11-slim-bookworm
FROM ${BASE_IMAGE}

ENV HOME=/tmp \
    XDG_CACHE_HOME=/var/cache \
    PYTHONUNBUFFERED=1 \
    PIP_BREAK_SYSTEM_PACKAGES=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    PIP_FIND_LINKS=/usr/src/wheels \
    PIP_NO_CACHE_DIR=1 \
    PIP_ROOT_USER_ACTION=ignore
WORKDIR /srv
ENTRYPOINT ["flightstack"]

# Dependencies first, so that a change to the source does not install them again.
COPY pyproject.toml docker/wheels /usr/src/wheels/
RUN set -e; \
    if ! ldconfig -p | grep -q libseccomp.so.2; then \
        apt-get update; apt-get install -y --no-install-recommends libseccomp2; rm -r /var/lib/apt/lists/*; \
    fi; \
    cd /usr/src/wheels; \
    if ls *.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1; fi; \
    python3 -c 'import tomllib; t = tomllib.load(open("pyproject.toml", "rb")); \
print(*t["build-system"]["requires"], *t["project"]["dependencies"], sep="\n")' >requirements.txt; \
    python3 -m pip install --no-compile -r requirements.txt

# A read-only container can cache nothing, so byte code (by importing what is used) and certificates are made here.
# A new volume takes its folder's mode, which lets the containers run under any user id.
COPY . /usr/src/flightstack
RUN set -e; \
    python3 -m pip install --no-index --no-deps --no-build-isolation /usr/src/flightstack; \
    python3 -c 'import flightstack._flight.run, flightstack._gateway.mqtt, hypervisor.wiring.real_time, flightstack._report.page'; \
    python3 -c 'import flightstack._stand_in.responder, pymavlink.mavutil'; \
    basename -s .toml /usr/src/flightstack/configs/profiles/*.toml \
        | OPENBLAS_NUM_THREADS=1 xargs -n 1 -P "$(nproc)" flightstack design --profile >/dev/null; \
    chmod -R a+rX /var/cache/flightstack; \
    install -d -m 777 /keys /shared-keys /run/flightstack /run/program /srv/flights

USER 1000:1000
