#include "pipeline/io/path.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

int path_make_folders(const char *path, bool itself, struct error *err)
{
	char folder[PATH_MAX];

	snprintf(folder, sizeof(folder), "%s%s", path, itself ? "/" : "");
	for (char *slash = folder; *slash && (slash = strchr(slash + 1, '/'));) {
		*slash = 0;
		if (mkdir(folder, 0777) && errno != EEXIST)
			return fail(err, EIO, "cannot make the folder %.300s: %s", folder,
				    strerror(errno));
		*slash = '/';
	}
	return 0;
}

bool path_same_file(const char *a, const char *b)
{
	struct stat x, y;

	return a && b && !stat(a, &x) && !stat(b, &y) && x.st_dev == y.st_dev &&
	       x.st_ino == y.st_ino;
}
