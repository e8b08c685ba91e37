{{- include "waitbound.checks" . -}}
{{- $credentials := include "waitbound.credentials" . | fromJsonArray -}}
{{- $replicas := ternary "keda" (int64 .Values.replicaCount | toString) .Values.keda.enabled -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "waitbound.metadata" (list .) | nindent 2 }}
  annotations:
    {{- merge (dict "waitbound/replicas" $replicas) (.Values.deploymentAnnotations | default dict) | toYaml | nindent 4 }}
spec:
  {{- with include "waitbound.replicas" (list . $replicas) }}
  replicas: {{ . }}
  {{- end }}
  # A pod with a bad policy or password never gets ready, and so never replaces one that works.
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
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
      serviceAccountName: {{ include "waitbound.serviceAccountName" . | quote }}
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
          args: [serve]
          env:
            {{- include "waitbound.environment" . | nindent 12 }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - name: http
              containerPort: {{ int64 .Values.httpPort }}
          {{- range $probe, $path := dict "startup" "/healthz" "liveness" "/healthz" "readiness" "/readyz" }}
          {{ $probe }}Probe:
            httpGet:
              path: {{ $path }}
              port: http
            {{- get $.Values.probes $probe | toYaml | nindent 12 }}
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
            {{- if $credentials }}
            - name: kafka
              mountPath: /etc/waitbound/kafka
              readOnly: true
            {{- end }}
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: policy
          configMap:
            name: {{ include "waitbound.fullname" . | quote }}
        {{- with $credentials }}
        - name: kafka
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
