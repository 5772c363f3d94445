# From the repository's root: docker build -f docker/Dockerfile -t sdrlab .
ARG BASE=debian:13-slim
FROM ${BASE}

# Numba recompiles its kernels for another processor, so its cache must belong to the user.
ENV NUMBA_CACHE_DIR=/var/cache/sdrlab \
    XDG_STATE_HOME=/data/state \
    PATH=/opt/sdrlab/.venv/bin:$PATH \
    LANG=C.UTF-8

COPY run pyproject.toml requirements.txt README.md LICENSE /opt/sdrlab/
COPY sdrlab /opt/sdrlab/sdrlab
RUN PIP_NO_CACHE_DIR=1 /opt/sdrlab/run setup \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 --groups plugdev sdrlab \
    && mkdir -p /data && chown -R sdrlab: /data /var/cache/sdrlab

USER sdrlab
WORKDIR /data
VOLUME /data
ENTRYPOINT ["sdrlab"]
CMD ["--help"]
