# From the repository's root: docker build -f docker/Dockerfile -t walras:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /opt/source
# The dependencies come first, so that a change of the source keeps their layer.
COPY requirements/service.txt ./
RUN python -m venv /opt/walras \
 && /opt/walras/bin/python -m pip install --no-cache-dir --require-hashes -r service.txt
COPY pyproject.toml README.md ./
COPY migrations migrations
COPY service service
RUN /opt/walras/bin/python -m pip install --no-cache-dir --no-deps --no-build-isolation .
RUN NUMBA_CACHE_DIR=/opt/walras/kernels /opt/walras/bin/python -c "from walras.engine.warming import warm_up; warm_up()" \
 && chmod -R a+rX /opt/walras/kernels
COPY docker/entrypoint.sh docker/healthcheck.py /opt/walras/

FROM python:3.11-slim-bookworm
COPY --from=build /opt/walras /opt/walras
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/walras walras
ENV PATH=/opt/walras/bin:$PATH WALRAS_HOST=0.0.0.0 NUMBA_CACHE_DIR=/tmp/kernels PYTHONUNBUFFERED=1
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
# The SQLite file and a generated admin token go here.
WORKDIR /var/lib/walras
VOLUME /var/lib/walras
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=10s --start-period=60s CMD ["python", "/opt/walras/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/walras/entrypoint.sh"]
CMD ["serve"]
