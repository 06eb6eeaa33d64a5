{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- $bgpFrom := $policy.bgpFrom | default list }}
{{- range concat .Values.allow ((.Values.settings).trustedProxies | default list) }}
{{- $cidr := contains "/" . | ternary . (printf "%s/%d" . (contains ":" . | ternary 128 32)) }}
{{- $bgpFrom = append $bgpFrom (dict "ipBlock" (dict "cidr" $cidr)) }}
{{- end }}
{{- /* For each component its ports, with who may reach each besides the release's own pods. */}}
{{- $shared := dict "grpc" $policy.apiFrom "http" $policy.metricsFrom }}
{{- $components := dict "frontend" (merge (dict "bgp" $bgpFrom) $shared) "worker" $shared }}
{{- if .Values.nats.enabled }}{{ $_ := set $components "nats" (dict "nats" list "routes" list) }}{{ end }}
{{- if .Values.redis.enabled }}{{ $_ := set $components "redis" (dict "redis" list) }}{{ end }}
{{- if .Values.monitor.enabled }}
{{- $_ := set $components "monitor" (dict "bmp" $policy.bmpFrom "http" (concat ($policy.apiFrom | default list) ($policy.metricsFrom | default list))) }}
{{- end }}
{{- $release := dict "podSelector" (dict "matchLabels" (include "heliostat.selector" (dict "root" .) | fromYaml)) }}
{{- range $component, $ports := $components }}
{{- $part := dict "root" $ "component" $component "suffix" $component }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "heliostat.metadata" $part }}
spec:
  podSelector:
    matchLabels:
      {{- include "heliostat.selector" $part | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    {{- range $port, $from := $ports }}
    - ports: [{port: {{ $port }}, protocol: TCP}]
      from:
        {{- prepend ($from | default list) $release | toYaml | nindent 8 }}
    {{- end }}
{{- end }}
{{- end }}
