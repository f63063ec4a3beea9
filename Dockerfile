# The full image has a compiler, for dependencies that have no wheel on this platform.
FROM python:3.11-bookworm AS build
COPY . /src
RUN python -m venv /opt/swarmrt \
    && /opt/swarmrt/bin/pip install --no-cache-dir -c /src/constraints.txt /src

FROM python:3.11-slim-bookworm
COPY --from=build /opt/swarmrt /opt/swarmrt
# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --user-group --create-home swarmrt \
    && install -d -o swarmrt -g swarmrt /cache /results \
    && install -d -o swarmrt -g swarmrt -m 700 \
        /keys /keys/world /keys/broker /keys/agents /keys/control
USER 10001:10001
ENV PATH=/opt/swarmrt/bin:$PATH
ENV PYTHONUNBUFFERED=1 SWARMRT_CACHE=/cache/libraries NUMBA_CACHE_DIR=/cache/kernels
WORKDIR /results
# One flight builds the default library, and compiles the kernels of every role.
RUN swarmrt run swap-8 --speed 0 --out /tmp/first-flight && rm -r /tmp/first-flight
EXPOSE 7400 7401 7402 7403
ENTRYPOINT ["swarmrt"]
CMD ["--help"]
