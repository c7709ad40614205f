ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
RUN python3 -m venv /opt/stimconn
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY bidsapp /source/bidsapp
RUN /opt/stimconn/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM ${BASE}
LABEL org.opencontainers.image.title="stimconn" \
      org.opencontainers.image.description="Brain connectivity from intracranial stimulation" \
      org.opencontainers.image.licenses="BSD-3-Clause"
COPY --from=build /opt/stimconn /opt/stimconn
# Apptainer mounts the user's home, whose Python packages must not shadow these.
ENV PATH=/opt/stimconn/bin:$PATH PYTHONNOUSERSITE=1
ENTRYPOINT ["stimconn"]
