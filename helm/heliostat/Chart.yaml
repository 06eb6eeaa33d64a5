apiVersion: v2
name: heliostat
description: A clustered BGP EVPN route reflector that sends each access point only the routes it needs
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
keywords: [bgp, evpn, route-reflector, vxlan, wi-fi]
