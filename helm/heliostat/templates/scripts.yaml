apiVersion: v1
kind: ConfigMap
{{ include "heliostat.metadata" (dict "root" . "suffix" "scripts") }}
data:
  {{- (.Files.Glob "files/*.mjs").AsConfig | nindent 2 }}
