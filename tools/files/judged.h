/* Scan files, each normalised and inspected in turn. */
#ifndef TOMOGATE_TOOLS_FILES_JUDGED_H
#define TOMOGATE_TOOLS_FILES_JUDGED_H

#include "pipeline/processor.h"
#include "tools/files/scans.h"

struct judged {
	struct scans scans;
	struct processor processor;
	bool on_base; /* that is for the scans' own configuration */
	struct result result;
	float *whole_image; /* as in struct inspection */
};

/* Make the processor suit the scan that has been loaded. */
int judged_prepare(struct judged *j, struct error *err);

/* Inspect what is in the processor's scan. */
const struct result *judged_run(struct judged *j);

/* Load, normalise and inspect the next scan. */
int judged_next(struct judged *j, struct error *err);

void judged_end(struct judged *j);

#endif
