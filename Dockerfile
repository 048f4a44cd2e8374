FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY adapter adapter
COPY migrations migrations
RUN python -m venv /opt/sierra-adapter
RUN /opt/sierra-adapter/bin/pip install --no-cache-dir -c constraints.txt '.[aws,fast,postgres]'

FROM python:3.11-slim
COPY --from=build /opt/sierra-adapter /opt/sierra-adapter
RUN useradd --system --uid 10001 --user-group adapter && install -d -o adapter -g adapter /data
ENV PATH=/opt/sierra-adapter/bin:$PATH
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8650
HEALTHCHECK --interval=60s --timeout=20s --start-period=60s CMD ["sierra-adapter", "status"]
ENTRYPOINT ["sierra-adapter"]
CMD ["run"]
