# From the repository's root: docker build -f deploy/Dockerfile -t faust-sketches .

FROM python:3.11-bookworm AS build
WORKDIR /src
COPY pyproject.toml setup.py MANIFEST.in constraints.txt README.md LICENSE ./
COPY sketches sketches
COPY streamapp streamapp
RUN python -m venv /opt/streamapp \
    && /opt/streamapp/bin/pip install --no-cache-dir -c constraints.txt ".[avro,protobuf]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home streamapp \
    && install -d -o streamapp -g streamapp /var/lib/streamapp
COPY --from=build /opt/streamapp /opt/streamapp
COPY deploy/streamapp.toml /etc/streamapp/streamapp.toml
ENV PATH=/opt/streamapp/bin:$PATH \
    STREAMAPP_HOST=0.0.0.0
USER 10001:10001
VOLUME /var/lib/streamapp
EXPOSE 6066
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:6066/healthz')"]
ENTRYPOINT ["streamapp"]
CMD ["worker", "/etc/streamapp/streamapp.toml", "--data-dir", "/var/lib/streamapp/data", "--port", "6066", "--log-json"]
