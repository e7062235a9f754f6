#include "pipeline/io/path.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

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

int path_check_writable(const char *folder, struct error *err)
{
	char copy[PATH_MAX], *nearest = copy;

	snprintf(copy, sizeof(copy), "%s", folder);
	while (access(nearest, F_OK) && strlen(nearest) > 1)
		nearest = dirname(nearest);
	/* Permissions alone do not show that /proc, or a full disk, takes no files. */
	int fd = open(nearest, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
	struct statvfs disk;

	if (fd >= 0)
		return close(fd);
	if (errno == EOPNOTSUPP && !access(nearest, W_OK | X_OK) && !statvfs(nearest, &disk) &&
	    disk.f_bavail)
		return 0;
	return fail(err, EACCES, "cannot write in %.300s: %s", nearest, strerror(errno));
}

bool path_same_file(const char *a, const char *b)
{
	struct stat x, y;

	return a && b && !stat(a, &x) && !stat(b, &y) && x.st_dev == y.st_dev &&
	       x.st_ino == y.st_ino;
}
