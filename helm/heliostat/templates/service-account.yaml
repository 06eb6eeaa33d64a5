{{- if .Values.serviceAccount.create }}
{{- $object := include "heliostat.metadata" (dict "root" . "annotations" .Values.serviceAccount.annotations) | fromYaml }}
{{- $_ := set $object.metadata "name" (include "heliostat.serviceAccountName" .) }}
apiVersion: v1
kind: ServiceAccount
{{ toYaml $object }}
automountServiceAccountToken: false
{{- end }}
{{- if and .Values.secondVip.enabled .Values.rbac.create }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
{{ include "heliostat.metadata" (dict "root" .) }}
rules:
  - {apiGroups: [""], resources: [pods], verbs: [list]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
{{ include "heliostat.metadata" (dict "root" .) }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ include "heliostat.fullname" . | quote }}}
subjects:
  - kind: ServiceAccount
    name: {{ include "heliostat.serviceAccountName" . | quote }}
    namespace: {{ quote .Release.Namespace }}
{{- end }}
