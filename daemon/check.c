#include "daemon/check.h"

#include <libgen.h>
#include <stdio.h>

#include "config/unit.h"
#include "pipeline/io/path.h"

static int check_folder(const char *key, const char *folder, const struct config_source *source,
			struct error *err)
{
	struct unit unit;
	int status;

	if (!unit_find(&unit, source))
		status = path_check_writable(folder, err);
	else if (unit_may_write(&unit, folder))
		status = 0;
	else
		status = fail(err, EACCES,
			      "the unit's sandbox cannot write in %.200s; use a folder under "
			      "/var/lib/tomogate/%.64s, or add ReadWritePaths= with systemctl edit",
			      folder, unit.lane);
	if (status)
		error_prefix(err, "%s", key);
	return status;
}

int check_writable(const struct config *c, const struct config_source *source, struct error *err)
{
	char journal[PATH_MAX];

	snprintf(journal, sizeof(journal), "%s", c->journal.path);
	if (!c->journal.by_default && check_folder("journal.path", dirname(journal), source, err))
		return -EACCES;
	return c->journal.scans ? check_folder("journal.scans", c->journal.scans, source, err) : 0;
}
