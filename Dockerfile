FROM python:3.12-slim

WORKDIR /src
COPY . .
RUN pip install --no-cache-dir -c constraints.txt . \
    && useradd --create-home targetrange \
    && install -d -o targetrange /data

USER targetrange
WORKDIR /data
ENV TARGETRANGE_DATA_DIR=/data NUMBA_CACHE_DIR=/home/targetrange/kernels
# Compiled now, so that a container on the same kind of processor starts at once.
RUN python -c "from targetrange.engine.solving.warm_up import *; warm_up_solving(); warm_up_allocations()"

EXPOSE 8000
ENTRYPOINT ["targetrange"]
# On this address it starts only if TARGETRANGE_API_KEYS is set. Mount a volume on /data.
CMD ["serve", "--host", "0.0.0.0"]
