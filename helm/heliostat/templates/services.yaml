{{- range include "heliostat.vips" . | fromYamlArray }}
{{- $part := dict "root" $ "component" "frontend" "vip" .vip "suffix" .serviceSuffix "labels" .service.labels "annotations" .service.annotations }}
{{- with .service }}
---
apiVersion: v1
kind: Service
{{ include "heliostat.metadata" $part }}
spec:
  type: {{ .type }}
  {{- $given := pick . "ipFamilyPolicy" "ipFamilies" }}
  {{- if ne .type "ClusterIP" }}{{ $_ := merge $given (pick . "externalTrafficPolicy") }}{{ end }}
  {{- if eq .type "LoadBalancer" }}{{ $_ := merge $given (pick . "loadBalancerIP" "loadBalancerClass" "loadBalancerSourceRanges") }}{{ end }}
  {{- range $key, $value := $given }}
  {{- if $value }}
  {{ $key }}: {{ toJson $value }}
  {{- end }}
  {{- end }}
  selector:
    {{- include "heliostat.selector" $part | nindent 4 }}
  ports:
    - name: bgp
      port: {{ .port }}
      targetPort: bgp
      {{- if and .nodePort (ne .type "ClusterIP") }}
      nodePort: {{ .nodePort }}
      {{- end }}
{{- end }}
{{- end }}
---
# The gRPC API stays off the VIP. Any front-end answers for the whole cluster, and an unready one can say why it is.
apiVersion: v1
kind: Service
{{ include "heliostat.metadata" (dict "root" . "component" "frontend" "suffix" "api") }}
spec:
  publishNotReadyAddresses: true
  selector:
    {{- include "heliostat.selector" (dict "root" . "component" "frontend") | nindent 4 }}
  ports:
    - {name: grpc, port: 7179, targetPort: grpc}
{{- range list "frontend" "worker" (.Values.monitor.enabled | ternary "monitor" "") | compact }}
---
apiVersion: v1
kind: Service
{{ include "heliostat.metadata" (dict "root" $ "component" . "suffix" (printf "%s-metrics" .)) }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "heliostat.selector" (dict "root" $ "component" .) | nindent 4 }}
  ports:
    - {name: metrics, port: {{ eq . "monitor" | ternary 8179 9179 }}, targetPort: http}
{{- end }}
