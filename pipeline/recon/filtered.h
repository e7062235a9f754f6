/* What the methods built on FBP share: the plan, and working ahead while the object turns. */
#ifndef TOMOGATE_PIPELINE_RECON_FILTERED_H
#define TOMOGATE_PIPELINE_RECON_FILTERED_H

#include "pipeline/recon/fbp.h"
#include "pipeline/recon/method.h"

struct filtered {
	const struct recipe *recipe;
	struct fbp *fbp;
	uint8_t *all_good;
};

/* The recipe supplies the geometry in `setup`. False on failure. */
bool filtered_init(struct filtered *f, struct fbp_setup setup, const struct recipe *recipe,
		   struct backend *be, struct arena *arena);

/* As in struct method; `self` starts with a struct filtered. */
int filtered_advance(void *self, const struct task *task, int views);
const struct buffer *filtered_run(void *self, const struct task *task);

#endif
