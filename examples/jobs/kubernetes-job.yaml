# Runs the shards of a job as an indexed Job, whose pods share only the data remote 'team'. From a clone whose commit is pushed:
#
#   export JOB=$(gto job prepare embeddings --shards 4 --via team --json | jq -r '.[].job.id // empty')
#   export REPO=$(git remote get-url origin) COMMIT=$(git rev-parse HEAD)
#   envsubst '$JOB $REPO $COMMIT' < kubernetes-job.yaml | kubectl create -f -
#   kubectl wait --for=condition=complete --timeout=24h "job/gto-$JOB"
#   gto job gather embeddings --via team --push
apiVersion: batch/v1
kind: Job
metadata:
  name: gto-$JOB
spec:
  completionMode: Indexed
  completions: 4 # At least --shards. An index past the last shard has nothing to do.
  parallelism: 4 # If this is lower, give it to 'prepare' as --at-once.
  backoffLimitPerIndex: 3
  ttlSecondsAfterFinished: 86400
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: shard
          image: registry.example.com/embed:1 # Git, gto-ts and whatever the step needs.
          workingDir: /work
          command:
            - sh
            - -ec
            # With exec, SIGTERM reaches gto, which saves what it has.
            - |
              git init --quiet
              git fetch --quiet --depth=1 "$SOURCE_URL" "$SOURCE_COMMIT"
              git checkout --quiet FETCH_HEAD
              exec gto job run "$SHARDS_OF" "$JOB_COMPLETION_INDEX" --via team
          env:
            - name: SHARDS_OF
              value: "$JOB"
            - name: SOURCE_URL
              value: "$REPO"
            - name: SOURCE_COMMIT
              value: "$COMMIT"
          envFrom:
            - secretRef:
                name: bucket-credentials # AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
          resources:
            limits:
              nvidia.com/gpu: 1
          volumeMounts:
            - name: work
              mountPath: /work
      volumes:
        - name: work
          emptyDir: {}
