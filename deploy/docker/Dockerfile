# The relay. Build it from the top of the source tree, as compose.yaml does.
FROM debian:trixie-slim AS base
# The libraries of QUIC come from the backports.
COPY deploy/quic.pref /etc/apt/preferences.d/
RUN echo 'deb http://deb.debian.org/debian trixie-backports main' >/etc/apt/sources.list.d/backports.list

FROM base AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev make cmake \
    pkg-config libevent-dev libnghttp2-dev libssl-dev libldns-dev libjansson-dev zlib1g-dev \
    libllhttp-dev libhiredis-dev libngtcp2-dev libngtcp2-crypto-ossl-dev libnghttp3-dev
COPY . /source
RUN cmake -S /source -B /build -DCMAKE_INSTALL_PREFIX=/usr -DDNSFERRY_QUIC=REQUIRED \
    && cmake --build /build --target dnsferry-relay --parallel 2 \
    && strip /build/dnsferry-relay

FROM base
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates \
    libevent-core-2.1-7t64 libevent-openssl-2.1-7t64 libnghttp2-14 libssl3t64 libldns3t64 \
    libjansson4 libllhttp9.2 libhiredis1.1.0 libngtcp2-crypto-ossl0 libnghttp3-9 \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o nobody -m 700 /etc/dnsferry-relay /var/lib/dnsferry-relay
COPY --from=build /build/dnsferry-relay /usr/sbin/
USER nobody
VOLUME /etc/dnsferry-relay /var/lib/dnsferry-relay
EXPOSE 8443 8443/udp
ENTRYPOINT ["dnsferry-relay"]
CMD ["--config", "/etc/dnsferry-relay/relay.conf"]
