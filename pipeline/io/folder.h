/* Which of a folder's TIFF files are a scan's views, and in what order. */
#ifndef TOMOGATE_PIPELINE_IO_FOLDER_H
#define TOMOGATE_PIPELINE_IO_FOLDER_H

#include "pipeline/base/arena.h"
#include "pipeline/base/error.h"

/* Returns how many, or a negative errno. The names live in the arena. `passed_over` names the other
 * TIFF files, or is empty. */
int folder_list_views(const char ***names, const char *folder, struct arena *arena,
		      struct error *passed_over, struct error *err);

#endif
