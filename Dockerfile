# docker build -t localgp:cuda .                  with the GPU back end; it also starts on a host that has no GPU
# docker build -t localgp:cpu --target cpu .      small, and CPU only
ARG CPU_BUILD_IMAGE=debian:12-slim
ARG CPU_IMAGE=debian:12-slim
ARG CUDA_BUILD_IMAGE=nvidia/cuda:13.0.2-devel-ubuntu24.04
ARG CUDA_IMAGE=nvidia/cuda:13.0.2-base-ubuntu24.04

# Each image installs a .deb, which knows the libraries that it needs on that distribution.
FROM ${CPU_BUILD_IMAGE} AS cpu-build
COPY . /src
RUN /src/deploy/package.sh /out -DLOCALGP_CUDA=OFF

FROM ${CPU_IMAGE} AS cpu
COPY --from=cpu-build /out /src/deploy/image /tmp/image/
RUN /tmp/image/install.sh
USER 10001
ENV LOCALGP_HOST=0.0.0.0 LOCALGP_DB=/data/localgp.db
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s CMD ["localgp-alive"]
ENTRYPOINT ["localgp"]
CMD ["serve", "--read-only"]

FROM ${CUDA_BUILD_IMAGE} AS cuda-build
COPY . /src
RUN /src/deploy/package.sh /out -DCMAKE_CUDA_COMPILER=/usr/local/cuda/bin/nvcc

FROM ${CUDA_IMAGE} AS cuda
COPY --from=cuda-build /out /src/deploy/image /tmp/image/
RUN /tmp/image/install.sh
USER 10001
ENV LOCALGP_HOST=0.0.0.0 LOCALGP_DB=/data/localgp.db
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s CMD ["localgp-alive"]
ENTRYPOINT ["localgp"]
CMD ["serve", "--read-only"]
