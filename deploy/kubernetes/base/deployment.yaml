apiVersion: apps/v1
kind: Deployment
metadata:
  name: localgp
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    spec:
      enableServiceLinks: false # They would set LOCALGP_PORT to a URL.
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 300 # The drain, and then the longest batch.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: localgp
          image: localgp
          args: [serve, --read-only, --drain-seconds, "10", --log-format, json]
          ports:
            - {name: http, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5 # A container that has used its CPU quota is paused, so one slow answer means nothing.
            failureThreshold: 3
          resources: # The server sizes its workers and its memory budgets from the limits.
            requests: {cpu: "4", memory: 4Gi}
            limits: {cpu: "4", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data, readOnly: true}
            - {name: cache, mountPath: /tmp}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: localgp-data, readOnly: true}
        - name: cache
          emptyDir: {sizeLimit: 1Gi}
