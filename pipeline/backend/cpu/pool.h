/* A thread pool that runs one parallel loop at a time; the caller works too. */
#ifndef TOMOGATE_PIPELINE_BACKEND_CPU_POOL_H
#define TOMOGATE_PIPELINE_BACKEND_CPU_POOL_H

struct pool;

/* `thread` is below the pool's thread count and indexes per-thread scratch memory. */
typedef void pool_task(void *arg, int index, int thread);

struct pool *pool_create(int threads);
void pool_destroy(struct pool *p);

/* Run task(arg, 0 .. count - 1) and return when all are done. */
void pool_run(struct pool *p, pool_task *task, void *arg, int count);

/* The cores that this thread may run on. */
int pool_available_cores(void);

#endif
