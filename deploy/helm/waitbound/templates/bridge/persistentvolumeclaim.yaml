{{- $scope := dict -}}
{{- include "waitbound.bridgeScope" (list . $scope) -}}
{{- $database := (.Values.bridge).database -}}
{{- if and $scope (not $database.url) (not $database.volume.existingClaim) -}}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "waitbound.metadata" (list $scope) | nindent 2 }}
  # It holds what each patient was told, and the moves in flight.
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
spec:
  accessModes: [ReadWriteOnce]
  {{- with $database.volume.storageClassName }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ $database.volume.size }}
{{- end }}
