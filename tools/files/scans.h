/* The scan files on a command line, each with the configuration that goes with it. */
#ifndef TOMOGATE_TOOLS_FILES_SCANS_H
#define TOMOGATE_TOOLS_FILES_SCANS_H

#include "config/options.h"
#include "daemon/wire/frame.h"
#include "pipeline/correct/lag.h"
#include "pipeline/scan.h"
#include "tools/files/hdf5.h"

struct scans {
	const struct command_line *line;
	struct config *base; /* NULL if it needs a file's own angles */

	int operand, cursor; /* of the next scan: its file, and its place in that */
	bool repeating;
	/* Of the scan last loaded: */
	const char *path;
	struct config *config; /* `base`, unless the file brings its own calibration and angles */
	struct flatfield *flatfield;
	struct lag lag;
	struct arena arena; /* of those */
	struct recording recording;
	char object[MAX_ID_BYTES + 1];
};

/* Returns 0, or the exit status after a message. */
int scans_begin(struct scans *s, const struct command_line *line);
void scans_end(struct scans *s);

/* True while the command line has scans left. The configured dark and flat files are passed over
 * with a note, since `*.tif` names those too. */
bool scans_remain(struct scans *s);

/* Go through them again, without the notes. */
void scans_rewind(struct scans *s);

/* Load the next scan. A file may hold several, of which the later ones add their entry's name to
 * the object's. The error names the path. */
int scans_next(struct scans *s, struct error *err);

void scans_normalize(struct scans *s, struct scan *scan);

#endif
