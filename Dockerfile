FROM python:3.11-slim AS build

WORKDIR /source
COPY pyproject.toml hatch_build.py README.md LICENSE ./
COPY solver solver
COPY protocol protocol
COPY worker worker
COPY service service
COPY client client
COPY cli cli
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheels .

FROM python:3.11-slim

ENV KERNELQP_DATA_DIR=/home/kernelqp/data \
    KERNELQP_HOST=0.0.0.0 \
    KERNELQP_PORT=8000

COPY requirements.lock /wheels/
COPY --from=build /wheels /wheels
RUN pip install --no-cache-dir --constraint /wheels/requirements.lock /wheels/*.whl \
    && useradd --create-home --uid 10001 kernelqp \
    && install -d -o 10001 -g 0 -m 0770 /home/kernelqp /home/kernelqp/data

USER 10001
WORKDIR /home/kernelqp
RUN ["python", "-c", "from kernelqp.solving import driver; driver.warm_up()"]

VOLUME /home/kernelqp/data
EXPOSE 8000
CMD ["kernelqp", "serve"]
