{{/*
The Deployment of either process. Takes the root, the scope that names and sizes it, and a map:
  command, settings  the waitbound command, and its settings as YAML
  replicas, alone    what waitbound.replicas takes, and whether an upgrade must stop the pod first
  minReadySeconds    how long a new pod must last before it replaces an old one
  secrets            for each folder under /etc/waitbound, its files, as waitbound.secretFiles gives
  ports, claims      further ports by name, and volume mounts that each have a claimName
*/}}
{{- define "waitbound.deployment" -}}
{{- $root := first . -}}
{{- $process := last . -}}
{{- with index . 1 -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "waitbound.metadata" (list .) | nindent 2 }}
  annotations:
    {{- merge (dict "waitbound/replicas" $process.replicas) (.Values.deploymentAnnotations | default dict) | toYaml | nindent 4 }}
spec:
  {{- with include "waitbound.replicas" (list . $process.replicas) }}
  replicas: {{ . }}
  {{- end }}
  {{- with $process.minReadySeconds }}
  minReadySeconds: {{ . }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate:
      {{- if $process.alone }}
      # The old pod is told to stop first, since only one node at a time can mount its volume.
      maxUnavailable: 1
      maxSurge: 0
      {{- else }}
      # A pod with a bad policy or password never gets ready, and so never replaces one that works.
      maxUnavailable: 0
      maxSurge: 1
      {{- end }}
  # A new pod joins the group only when the others have finished their days.
  progressDeadlineSeconds: {{ add .Values.kafka.maxPollIntervalSeconds 300 }}
  selector:
    matchLabels:
      {{- include "waitbound.selectorLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "waitbound.labels" (list . .Values.podLabels) | nindent 8 }}
      annotations:
        {{- $checksum := dict "checksum/policy" (include "waitbound.policyText" . | sha256sum) }}
        {{- merge $checksum (.Values.podAnnotations | default dict) | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ include "waitbound.serviceAccountName" $root | quote }}
      automountServiceAccountToken: false
      # A Service named waitbound would add WAITBOUND_PORT and others to the settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ int64 .Values.terminationGracePeriodSeconds }}
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
        {{- range $key, $id := .Values.podSecurityContext }}
        {{- with $id }}
        {{ $key }}: {{ int64 . }}
        {{- end }}
        {{- end }}
      containers:
        - name: waitbound
          image: {{ include "waitbound.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [waitbound]
          args: [{{ $process.command }}]
          env:
            {{- include "waitbound.environment" (list . $process.settings) | nindent 12 }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - name: http
              containerPort: {{ int64 .Values.httpPort }}
            {{- range $name, $port := $process.ports }}
            - name: {{ $name }}
              containerPort: {{ int64 $port }}
            {{- end }}
          {{- range $probe, $path := dict "startup" "/healthz" "liveness" "/healthz" "readiness" "/readyz" }}
          {{ $probe }}Probe:
            httpGet:
              path: {{ $path }}
              port: http
            {{- get $root.Values.probes $probe | toYaml | nindent 12 }}
          {{- end }}
          resources:
            {{- toYaml (.Values.resources | default dict) | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # `kubectl describe pod` then shows the line that stopped start-up.
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - name: policy
              mountPath: /etc/waitbound/policy
              readOnly: true
            {{- range $name, $files := $process.secrets }}
            {{- if $files }}
            - name: {{ $name }}
              mountPath: /etc/waitbound/{{ $name }}
              readOnly: true
            {{- end }}
            {{- end }}
            {{- range $process.claims }}
            - {{ omit . "claimName" | toJson }}
            {{- end }}
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: policy
          configMap:
            name: {{ include "waitbound.fullname" $root | quote }}
        {{- range $name, $files := $process.secrets }}
        {{- with $files }}
        - name: {{ $name }}
          projected:
            defaultMode: 288  # 0440
            sources:
              {{- range . }}
              - secret:
                  name: {{ quote .secret }}
                  items:
                    - key: {{ quote .key }}
                      path: {{ .file }}
              {{- end }}
        {{- end }}
        {{- end }}
        {{- range $process.claims }}
        - name: {{ .name }}
          persistentVolumeClaim: {{ pick . "claimName" "readOnly" | toJson }}
        {{- end }}
        # In memory, so that nothing a library leaves there reaches the node's disk.
        - name: tmp
          emptyDir:
            medium: Memory
            sizeLimit: 32Mi
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "waitbound.selectorLabels" . | nindent 14 }}
        {{- end }}
      {{- range $key, $value := pick .Values "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- with $value }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
{{- end }}
{{- end -}}
