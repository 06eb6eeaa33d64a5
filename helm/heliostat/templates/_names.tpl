{{/* Names and labels. A helper that takes more than the root takes a dict, with the root under "root". */}}

{{- define "heliostat.name" -}}
{{- .Values.nameOverride | default .Chart.Name | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* Short enough that the longest suffix still fits a DNS label. */}}
{{- define "heliostat.fullname" -}}
{{- $name := include "heliostat.name" . }}
{{- $joined := contains $name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name $name) }}
{{- $full := .Values.fullnameOverride | default $joined | replace "." "-" }}
{{- if gt (len $full) 42 }}
{{- printf "%s-%s" (trunc 35 $full | trimSuffix "-") (sha256sum $full | trunc 6) }}
{{- else }}
{{- $full }}
{{- end }}
{{- end }}

{{- define "heliostat.serviceAccountName" -}}
{{- .Values.serviceAccount.name | default (.Values.serviceAccount.create | ternary (include "heliostat.fullname" .) "default") }}
{{- end }}

{{- define "heliostat.secretName" -}}
{{- .Values.existingSecret | default (include "heliostat.fullname" .) }}
{{- end }}

{{/* Prometheus's `job` label, by which dashboards and alerts tell one release from another. */}}
{{- define "heliostat.job" -}}
{{- .Release.Namespace }}/{{ include "heliostat.fullname" . }}
{{- end }}

{{/* Takes root, and optionally component and vip. */}}
{{- define "heliostat.selector" -}}
app.kubernetes.io/name: {{ include "heliostat.name" .root | quote }}
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
{{- with .component }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- with .vip }}
heliostat/vip: {{ . }}
{{- end }}
{{- end }}

{{/* Takes what the selector does, and optionally suffix, namespace, labels and annotations. */}}
{{- define "heliostat.metadata" -}}
{{- $chart := .root.Chart }}
{{- $standard := dict
  "app.kubernetes.io/version" $chart.AppVersion
  "app.kubernetes.io/managed-by" .root.Release.Service
  "helm.sh/chart" (printf "%s-%s" $chart.Name $chart.Version | replace "+" "_") -}}
metadata:
  name: {{ list (include "heliostat.fullname" .root) .suffix | compact | join "-" | quote }}
  namespace: {{ .namespace | default .root.Release.Namespace | quote }}
  labels:
    {{- merge (include "heliostat.selector" . | fromYaml) (.labels | default dict) (.root.Values.commonLabels | default dict) $standard | toYaml | nindent 4 }}
  {{- with .annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{/* Each VIP with the suffix of its Service, that of its Deployment, and its values. Read it with fromYamlArray. */}}
{{- define "heliostat.vips" -}}
- vip: first
  serviceSuffix: ""
  suffix: frontend
  service: {{ toJson .Values.service }}
  nodeSelector: {{ toJson .Values.frontend.nodeSelector }}
{{- if .Values.secondVip.enabled }}
{{- $inherited := omit .Values.service "loadBalancerIP" "nodePort" "annotations" | deepCopy }}
- vip: second
  serviceSuffix: second
  suffix: frontend-second
  service: {{ mergeOverwrite $inherited (.Values.secondVip.service | default dict) | toJson }}
  nodeSelector: {{ .Values.secondVip.nodeSelector | default .Values.frontend.nodeSelector | toJson }}
{{- end }}
{{- end }}
