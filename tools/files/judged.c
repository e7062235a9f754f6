#include "tools/files/judged.h"

#include "pipeline/backend/choice.h"

int judged_prepare(struct judged *j, struct error *err)
{
	const struct config *c = j->scans.config;

	if (j->on_base && c == j->scans.base)
		return 0;
	processor_close(&j->processor);
	int status = choice_open(&j->processor, &c->recipe, 1, c->backend, c->threads, err);

	j->on_base = !status && c == j->scans.base;
	return status;
}

const struct result *judged_run(struct judged *j)
{
	inspector_run(j->processor.inspector[0],
		      &(struct inspection){ .scan = j->processor.scan,
					    .stop_ns = NEVER_NS,
					    .whole_image = j->whole_image },
		      &j->result);
	return &j->result;
}

int judged_next(struct judged *j, struct error *err)
{
	if (scans_next(&j->scans, err) || judged_prepare(j, err))
		return -EINVAL;
	scans_normalize(&j->scans, j->processor.scan);
	judged_run(j);
	return 0;
}

void judged_end(struct judged *j)
{
	processor_close(&j->processor);
	scans_end(&j->scans);
}
