#include "clients/grab/pace.h"

#include "pipeline/base/numeric.h"

void pace_add(struct pace *p, int64_t interval_ns)
{
	p->interval_ns[p->count++ % PACE_BLOCKS] = interval_ns;
}

int64_t pace_block_ns(const struct pace *p)
{
	int64_t least_ns = -1;

	for (int i = 0; i < MIN(p->count, PACE_BLOCKS); i++)
		least_ns = i ? MIN(least_ns, p->interval_ns[i]) : p->interval_ns[i];
	return least_ns;
}
