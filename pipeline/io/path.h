/* Files and folders by name. */
#ifndef TOMOGATE_IO_PATH_H
#define TOMOGATE_IO_PATH_H

#include <stdbool.h>

#include "pipeline/base/error.h"

/* Make the folders that lead to `path`; with `itself`, that one too. */
int path_make_folders(const char *path, bool itself, struct error *err);

/* Could this process write in `folder`, once it has made it? It changes nothing. */
int path_check_writable(const char *folder, struct error *err);

/* False also if either is NULL or does not exist. */
bool path_same_file(const char *a, const char *b);

#endif
