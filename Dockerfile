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
# The kernels lie beside their source, where any user can read them. They are for a generic
# processor, or they would be compiled again on any other than the builder's.
WORKDIR /
RUN NUMBA_CPU_NAME=generic /opt/ictree/bin/python -c \
    "import ictree_core.warmup as warmup; warmup.compile_kernels(print)"

FROM ${BASE_IMAGE}
# Any user id can make a database in /data. Its files are that user's alone.
RUN useradd --uid 10001 --user-group --create-home ictree \
    && install --directory --mode 1777 /data
COPY --from=build /opt/ictree /opt/ictree
# /dev/shm can be written even where the root is read-only.
ENV PATH=/opt/ictree/bin:$PATH \
    HOME=/home/ictree \
    MPLCONFIGDIR=/dev/shm/matplotlib \
    NUMBA_CPU_NAME=generic \
    ICTREE_DATA_DIR=/data \
    ICTREE_HOST=0.0.0.0
USER 10001:10001
WORKDIR /
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=6s --start-period=60s CMD ["python", "-m", "service.probe"]
ENTRYPOINT ["ictree"]
CMD ["serve"]
