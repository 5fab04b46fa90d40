# Any base will do that is like Debian and has Python 3.11 or later, with venv.
ARG BASE_IMAGE=python:3.11.13-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN python3 -m venv /opt/ictree
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY ictree_core ictree_core
COPY service service
COPY examples/relapse.csv examples/
# Bytecode that is not checked against file times survives the rounding of those times in layers.
RUN /opt/ictree/bin/pip install --no-compile --constraint constraints.txt . \
    && /opt/ictree/bin/python -m compileall -q -f -j 0 -x '/tests/' \
        --invalidation-mode unchecked-hash /opt/ictree/lib

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --user-group --create-home ictree \
    && install --directory --owner ictree --group ictree --mode 700 /data
COPY --from=build /opt/ictree /opt/ictree
# Kernels for a generic processor, or they would be compiled again on any other than the builder's.
ENV PATH=/opt/ictree/bin:$PATH \
    HOME=/home/ictree \
    NUMBA_CACHE_DIR=/home/ictree/kernels \
    NUMBA_CPU_NAME=generic \
    ICTREE_DATA_DIR=/data \
    ICTREE_HOST=0.0.0.0
USER 10001:10001
WORKDIR /home/ictree
# Importing matplotlib's font manager builds its cache.
RUN python -c "import matplotlib.font_manager, ictree_core.warmup as w; w.compile_kernels(print)"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=6s --start-period=60s CMD ["python", "-m", "service.probe"]
ENTRYPOINT ["ictree"]
CMD ["serve"]
