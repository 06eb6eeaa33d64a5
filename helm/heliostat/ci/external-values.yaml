# Servers, secrets and a service account of the operator's own, behind a node port.
image:
  repository: registry.example/heliostat
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
allow: [10.0.0.0/8]
asn: "1.10"
existingSecret: reflector
secretMounts: [servers]
serviceAccount: { create: false, name: reflector }
service: { type: NodePort, nodePort: 30179 }
nats: { enabled: false }
redis: { enabled: false }
settings:
  nats:
    urls: ["nats://nats.example:4222"]
    user: heliostat
    passwordFile: /etc/heliostat/secrets/servers/nats
  redis:
    url: redis://redis.example:6379
    passwordFile: /etc/heliostat/secrets/servers/redis
extraEnv: [{ name: TZ, value: UTC }]
extraVolumes: [{ name: scratch, emptyDir: {} }]
extraVolumeMounts: [{ name: scratch, mountPath: /scratch }]
