# From the root of the checkout: docker build -f deploy/container/Dockerfile -t pairwire-relay .
FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --locked --release -p pairwire-relay && cp target/release/pairwire-relay /pairwire-relay

# The C library and CA certificates, with no shell and no package manager.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /pairwire-relay /usr/local/bin/pairwire-relay
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
ENV PAIRWIRE_LISTEN=0.0.0.0:8080
ENV PAIRWIRE_ADMIN_LISTEN=0.0.0.0:9090
ENV PAIRWIRE_LOG_FORMAT=json
EXPOSE 8080
ENTRYPOINT ["/usr/local/bin/pairwire-relay"]
