# /etc/heliostat/heliostat.yaml. It is reloaded when it changes.
asn: 65000
listen: 0.0.0.0:179
# The prefixes that the APs and gateways connect from.
allow: [10.0.0.0/8]
groups: []
