# BASE_IMAGE replaces both of these. It needs python3 (3.11), its venv module and setpriv.
ARG BASE_IMAGE

# The full image has a compiler, for dependencies that have no wheel on this platform.
FROM ${BASE_IMAGE:-python:3.11-bookworm} AS build
# If wheels/ holds any, nothing is downloaded. The brackets let that folder be missing.
COPY pyproject.toml constraints.txt wheel[s] /inputs/
COPY deploy/image/install-dependencies /inputs/
RUN /inputs/install-dependencies
COPY swarmrt /inputs/swarmrt
COPY agents /inputs/agents
COPY broker /inputs/broker
COPY scenarios /inputs/scenarios
# The README is left empty, so that an edit of it does not compile the kernels again.
RUN touch /inputs/README.md \
    && /opt/swarmrt/bin/pip install --quiet --no-deps --no-index --no-build-isolation /inputs \
    && /opt/swarmrt/bin/pip uninstall --quiet --yes setuptools

FROM ${BASE_IMAGE:-python:3.11-slim-bookworm}
COPY --from=build /opt/swarmrt /opt/swarmrt
COPY deploy/image/warm_up.py /opt/swarmrt/
ENV PATH=/opt/swarmrt/bin:$PATH PYTHONUNBUFFERED=1 \
    SWARMRT_CACHE=/cache/libraries NUMBA_CACHE_DIR=/cache/kernels MPLCONFIGDIR=/cache/matplotlib
# numba reads only a cache that it could write, and a container may run as any user.
# A new volume takes its owner from the folder that it covers.
RUN python /opt/swarmrt/warm_up.py \
    && chmod -R a+rwX /cache \
    && useradd --uid 10001 --user-group --create-home swarmrt \
    && install -d -o swarmrt -g swarmrt /results \
    && install -d -o swarmrt -g swarmrt -m 750 \
        /keys /keys/world /keys/broker /keys/agents /keys/control
COPY deploy/image/start-world /opt/swarmrt/bin/
USER 10001:10001
WORKDIR /results
EXPOSE 7400 7401 7402 7403
ENTRYPOINT ["swarmrt"]
CMD ["--help"]
