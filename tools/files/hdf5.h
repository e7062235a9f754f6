/* Scans in HDF5: Data Exchange and NXtomo. */
#ifndef TOMOGATE_TOOLS_FILES_HDF5_H
#define TOMOGATE_TOOLS_FILES_HDF5_H

#include <stdbool.h>

#include "pipeline/io/stack.h"
#include "pipeline/rig/flatfield.h"

/* What the file lacks is empty. */
struct recording {
	struct stack views, reference[REFERENCE_KINDS];
	struct pose *poses;
	int rows_in_file;
	char entry[64]; /* the group that it came from */
};

bool hdf5_recognises(const char *path);

/* Read the next scan of a file that may hold several, from the group `*cursor` on; start at 0. It
 * takes `rows` rows of each frame, from `first_row`. Afterwards `*cursor` is where the following
 * scan is, or 0 if there is none. Call recording_free(), on failure too. */
int hdf5_read(struct recording *r, const char *path, int *cursor, int first_row, int rows,
	      struct error *err);
void recording_free(struct recording *r);

#endif
