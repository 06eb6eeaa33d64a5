{{/* The top of a Deployment's spec. A new pod is ready before an old one goes, one at a time. */}}
{{- define "heliostat.rollingSpec" -}}
{{- if not .values.autoscaling.enabled -}}
replicas: {{ .values.replicaCount }}
{{ end -}}
minReadySeconds: {{ .values.minReadySeconds }}
strategy:
  type: RollingUpdate
  rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
selector:
  matchLabels:
    {{- include "heliostat.selector" . | nindent 4 }}
{{- end }}

{{- define "heliostat.autoscaler" -}}
{{- if .values.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "heliostat.metadata" (omit . "annotations") }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "heliostat.fullname" .root }}-{{ .suffix }}
  {{- with .values.autoscaling }}
  minReplicas: {{ .minReplicas }}
  maxReplicas: {{ .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ .targetCPUUtilizationPercentage }}}
  behavior:
    {{- .behavior | default dict | toYaml | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "heliostat.disruptionBudget" -}}
{{- if .values.podDisruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "heliostat.metadata" (dict "root" .root "component" .component "suffix" .component) }}
spec:
  maxUnavailable: {{ .values.podDisruptionBudget.maxUnavailable }}
  # An unready pod serves nobody, and must not hold up a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "heliostat.selector" (omit . "vip") | nindent 6 }}
{{- end }}
{{- end }}
