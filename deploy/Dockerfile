# Build from the repository's root: docker build -f deploy/Dockerfile -t waitbound:0.1.0 .

# Pin the base with --build-arg PYTHON_IMAGE=python:3.12-slim-bookworm@sha256:<digest>.
ARG PYTHON_IMAGE=python:3.12-slim-bookworm

FROM ${PYTHON_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src

# Dependencies come first, so that a change to the code reuses their layer. The environment gets
# no pip of its own, and wheels only, so that no dependency runs code during the build.
COPY requirements.lock ./
RUN python -m venv --without-pip /opt/waitbound \
    && python -m pip --python /opt/waitbound/bin/python install \
        --no-deps --only-binary :all: --requirement requirements.lock

COPY pyproject.toml README.md LICENSE ./
COPY plugin plugin
COPY adapters adapters
RUN python -m pip --python /opt/waitbound/bin/python install --no-deps . \
    && python -m pip --python /opt/waitbound/bin/python check

FROM ${PYTHON_IMAGE}
LABEL org.opencontainers.image.title="waitbound" \
      org.opencontainers.image.description="Orders and times a scanner's day so that no patient waits longer than promised." \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /opt/waitbound /opt/waitbound

# For the bridge's SQLite file. A new Docker volume takes its owner from this folder.
RUN install --directory --owner=10001 --group=10001 --mode=0770 /var/lib/waitbound

# BLAS would start a thread for each of the node's cores, whatever the container's CPU share.
ENV PATH=/opt/waitbound/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    PYTHONDONTWRITEBYTECODE=1 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1

# A number, since Kubernetes cannot check runAsNonRoot against a name.
USER 10001:10001
EXPOSE 8080 2575
ENTRYPOINT ["waitbound"]
CMD ["serve"]
