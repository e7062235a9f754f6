/* The scan files on a command line, each with the configuration that goes with it. */
#ifndef TOMOGATE_TOOLS_FILES_SCANS_H
#define TOMOGATE_TOOLS_FILES_SCANS_H

#include "config/options.h"
#include "pipeline/scan/scan.h"
#include "tools/files/hdf5.h"

struct scans {
	const struct command_line *line;
	struct config *base; /* NULL if it needs a file's own angles */

	/* Of the file last loaded: */
	struct config *config; /* `base`, unless the file brings its own calibration and angles */
	struct recording recording;
	char object[MAX_ID_BYTES + 1];
};

/* Returns 0, or the exit status after a message. */
int scans_begin(struct scans *s, const struct command_line *line);
void scans_end(struct scans *s);

/* True, after a note, for the configured dark or flat file among several: `*.tif` names those too.
 */
bool scans_skips(const struct scans *s, const char *path);
/* The error names the path. */
int scans_load(struct scans *s, const char *path, struct error *err);

void scans_normalize(const struct scans *s, struct scan *scan);

#endif
