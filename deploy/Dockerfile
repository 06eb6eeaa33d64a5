# From the project's root: docker build --file deploy/Dockerfile --tag heliostat .
ARG NODE_IMAGE=docker.io/library/node:24-bookworm-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json buf.yaml buf.gen.yaml ./
COPY scripts scripts
COPY services services
RUN node scripts/build.mjs

FROM ${NODE_IMAGE} AS install
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund
RUN mkdir bin && ln -s ../dist/cli/main.js bin/heliostat
COPY --from=build /app/dist dist

FROM ${NODE_IMAGE}
COPY --from=install /app /app
ENV NODE_ENV=production PATH=/app/bin:$PATH
# By number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 1179 7179 9179
ENTRYPOINT ["heliostat"]
CMD ["--help"]
