/* The scene that is a user's own volume or mesh. */
#ifndef TOMOGATE_TOOLS_SIM_OWN_H
#define TOMOGATE_TOOLS_SIM_OWN_H

#include "config/options.h"
#include "tools/sim/line.h"
#include "tools/sim/own_file.h"

/* As the command line has it. What is not given is NULL or NAN. */
struct own_options {
	struct own_file file;
	const char *posture, *plant;
	double defect_mm;
};

enum { OWN_OPTIONS = 8 };

struct own {
	struct scene scene;
	struct arena arena;
	struct solid *solid;
	struct pool *pool;
	int posture, plant;
	double defect_mm;
	const char *hole, *stone; /* as the classifier calls them */
	struct error summary;	  /* of what was read, for the user to check */
	struct error warning;	  /* or empty */
};

/* Set the defaults, and fill that many rows. */
void own_options(struct own_options *o, struct option_row *rows);
/* Returns 0, or -EINVAL if the options do not go together. */
int own_check(const struct own_options *o, struct error *err);

/* Start it zeroed. Call own_close(), on failure too. */
int own_open(struct own *own, const struct own_options *o, const struct recipe *recipe,
	     struct error *err);
void own_close(struct own *own);

/* defects.csv: where each defect of the first `count` objects lies. */
int own_write_defects(struct line *l, const char *folder, int count, struct error *err);

#endif
