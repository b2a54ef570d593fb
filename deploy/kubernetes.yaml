# Set the image and KAFKA_BOOTSTRAP below, then:
#   kubectl create configmap streamapp --from-file=deploy/streamapp.toml
#   kubectl create secret generic streamapp --from-literal=token="$(openssl rand -hex 16)"
#   kubectl apply -f deploy/kubernetes.yaml
apiVersion: v1
kind: Service
metadata:
  name: streamapp
spec:
  clusterIP: None
  # A worker that is still recovering has metrics too.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: streamapp
  ports:
    - name: http
      port: 6066
      targetPort: http
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: streamapp
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: streamapp
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamapp
spec:
  serviceName: streamapp
  replicas: 2
  # Starting together saves a rebalance for each pod. Updates still go one at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: streamapp
  template:
    metadata:
      labels:
        app.kubernetes.io/name: streamapp
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: streamapp
      containers:
        - name: worker
          image: faust-sketches:0.1.0
          args:
            - worker
            - /etc/streamapp/streamapp.toml
            - --data-dir=/var/lib/streamapp/data
            - --port=6066
            - --log-json
          env:
            - name: KAFKA_BOOTSTRAP
              value: kafka:9092
            - name: STREAMAPP_TOKEN
              valueFrom:
                secretKeyRef:
                  name: streamapp
                  key: token
          ports:
            - name: http
              containerPort: 6066
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          # It does not depend on Kafka: a restart would not bring a broker back.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # Twice the config's `memory`.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: data, mountPath: /var/lib/streamapp}
            - {name: config, mountPath: /etc/streamapp, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap:
            name: streamapp
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
