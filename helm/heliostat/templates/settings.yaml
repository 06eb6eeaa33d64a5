apiVersion: v1
kind: ConfigMap
{{ include "heliostat.metadata" (dict "root" .) }}
data:
  heliostat.yaml: |
    {{- include "heliostat.settings" . | nindent 4 }}
