apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: localgp
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: localgp}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: localgp
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: localgp}
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
