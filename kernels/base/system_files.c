/* Reads limits from the files that proc(5) and cgroups(7) describe. A file that is missing or
 * cannot be parsed sets no limit: its number is NaN, which fmin() ignores. */
#include "kernels/base/system_files.h"

#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* A control group's folder. Its first `top` characters are the hierarchy's mount point. */
typedef struct {
    int version;
    size_t top;
    char folder[PATH_MAX];
} control_group;

static FILE *open_in(const char *folder, const char *name)
{
    char path[PATH_MAX];
    const int length = snprintf(path, sizeof path, "%s/%s", folder, name);
    return length < (int)sizeof path ? fopen(path, "re") : NULL;
}

/* The number that stands `skipped` words after the word `key`, or after the file's start if the key
 * is NULL. NaN unless there is one that is not negative: "max" and -1 both mean no limit. */
static double read_number(const char *folder, const char *name, const char *key, int skipped)
{
    FILE *file = open_in(folder, name);
    if (!file)
        return NAN;
    char word[64], *end = NULL;
    bool found = !key;
    while (!found && fscanf(file, "%63s", word) == 1)
        found = strcmp(word, key) == 0;
    for (int k = 0; found && k <= skipped; k++)
        found = fscanf(file, "%63s", word) == 1;
    fclose(file);
    const long long number = found ? strtoll(word, &end, 10) : -1;
    return number >= 0 && *end == '\0' ? (double)number : NAN;
}

static bool list_has(const char *commas, const char *item)
{
    const size_t length = strlen(item);
    for (const char *at = commas; (at = strstr(at, item)); at += length)
        if ((at == commas || at[-1] == ',') && (at[length] == ',' || at[length] == '\0'))
            return true;
    return false;
}

/* Finds the process's path in the controller's hierarchy, from lines "id:controllers:path". Returns
 * the version, or 0. Where both are mounted, a controller that version 1 lists belongs to it. */
static int find_membership(const char *root, const char *controller, char path[PATH_MAX])
{
    FILE *file = open_in(root, "proc/self/cgroup");
    if (!file)
        return 0;
    int version = 0;
    for (char line[PATH_MAX]; version != 1 && fgets(line, sizeof line, file);) {
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        if (rest && (!*controllers || list_has(controllers, controller))) {
            version = *controllers ? 1 : 2;
            snprintf(path, PATH_MAX, "%s", strsep(&rest, "\n"));
        }
    }
    fclose(file);
    return version;
}

/* The table of mounts writes a blank or a backslash as three octal digits. */
static char *unescaped(char *text)
{
    char *to = text;
    for (const char *from = text; *from; from++) {
        const bool escape = from[0] == '\\' && strspn(from + 1, "01234567") >= 3;
        *to++ = (char)(escape ? (from[1] - '0') * 64 + (from[2] - '0') * 8 + from[3] - '0' : *from);
        from += escape ? 3 : 0;
    }
    *to = '\0';
    return text;
}

/* Sets the group's folder if the mount shows it. A line of mountinfo is "id parent device subtree
 * mount-point ... - type source options". A container may see only its own subtree. */
static bool mount_shows(char *line, const char *root, const char *controller, const char *path,
                        control_group *group)
{
    char *tail = strstr(line, " - "), *head[5], *kind[4];
    if (!tail)
        return false;
    *tail++ = '\0';
    for (int k = 0; k < 5; k++)
        head[k] = strsep(&line, " ");
    for (int k = 0; k < 4; k++)
        kind[k] = strsep(&tail, " \n");
    if (!head[4] || !kind[3] || strcmp(kind[1], group->version == 1 ? "cgroup" : "cgroup2") != 0 ||
        (group->version == 1 && !list_has(kind[3], controller)))
        return false;
    const char *subtree = unescaped(head[3]), *mount_point = unescaped(head[4]);
    const size_t hidden = strcmp(subtree, "/") == 0 ? 0 : strlen(subtree);
    if (strncmp(path, subtree, hidden) != 0 || (path[hidden] != '/' && path[hidden] != '\0'))
        return false;
    const char *below = strcmp(path, "/") == 0 ? "" : path + hidden;
    /* A group outside the process's cgroup namespace has a path that leads out of the mount. */
    if (strncmp(below, "/..", 3) == 0 && (below[3] == '/' || below[3] == '\0'))
        return false;
    group->top = strlen(root) + strlen(mount_point);
    return snprintf(group->folder, PATH_MAX, "%s%s%s", root, mount_point, below) < PATH_MAX;
}

static bool find_group(const char *root, const char *controller, control_group *group)
{
    char path[PATH_MAX], *line = NULL;
    group->version = find_membership(root, controller, path);
    FILE *file = group->version ? open_in(root, "proc/self/mountinfo") : NULL;
    if (!file)
        return false;
    bool found = false;
    for (size_t capacity = 0; !found && getline(&line, &capacity, file) > 0;)
        found = mount_shows(line, root, controller, path, group);
    free(line);
    fclose(file);
    return found;
}

static bool go_to_parent(control_group *group)
{
    char *slash = strrchr(group->folder + group->top, '/');
    if (slash)
        *slash = '\0';
    return slash != NULL;
}

static group_limit least_over_groups(const char *root, const char *controller,
                                     double (*limit_of)(const control_group *))
{
    control_group group;
    group_limit least = {INFINITY, 0};
    for (bool more = find_group(root, controller, &group); more; more = go_to_parent(&group)) {
        const double limit = limit_of(&group);
        struct stat status;
        if (limit < least.amount)
            least = (group_limit){limit, stat(group.folder, &status) == 0 ? status.st_ino : 0};
    }
    return least;
}

static double memory_room(const control_group *group)
{
    const char *folder = group->folder;
    const bool first = group->version == 1;
    /* Version 1 also reports the limit of groups above the mount point. Version 2 throttles a
     * process heavily above memory.high, so that counts as a limit too. */
    const double limit =
        first ? fmin(read_number(folder, "memory.limit_in_bytes", NULL, 0),
                     read_number(folder, "memory.stat", "hierarchical_memory_limit", 0))
              : fmin(read_number(folder, "memory.max", NULL, 0),
                     read_number(folder, "memory.high", NULL, 0));
    if (!(limit < 0x1p62)) /* version 1's way to say "none" is nearly 2^63 */
        return INFINITY;
    const double used =
        read_number(folder, first ? "memory.usage_in_bytes" : "memory.current", NULL, 0);
    const double cached =
        read_number(folder, "memory.stat", first ? "total_active_file" : "active_file", 0) +
        read_number(folder, "memory.stat", first ? "total_inactive_file" : "inactive_file", 0);
    return fmax(limit - fmax(used - fmax(cached, 0), 0), 0);
}

static double cpu_quota(const control_group *group)
{
    const char *folder = group->folder;
    return group->version == 1
               ? read_number(folder, "cpu.cfs_quota_us", NULL, 0) /
                     read_number(folder, "cpu.cfs_period_us", NULL, 0)
               : read_number(folder, "cpu.max", NULL, 0) / read_number(folder, "cpu.max", NULL, 1);
}

double system_machine_memory(const char *root)
{
    const double available = 1024 * read_number(root, "proc/meminfo", "MemAvailable:", 0);
    return isnan(available) ? (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE)
                            : available;
}

group_limit system_group_memory(const char *root)
{
    return least_over_groups(root, "memory", memory_room);
}

double system_free_memory(const char *root)
{
    return fmin(system_machine_memory(root), system_group_memory(root).amount);
}

static double soft_limit(int resource)
{
    struct rlimit limit;
    const bool limited = getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
    return limited ? (double)limit.rlim_cur : INFINITY;
}

const char *system_address_ulimits(void)
{
    const bool of_data = isfinite(soft_limit(RLIMIT_DATA));
    if (isfinite(soft_limit(RLIMIT_AS)))
        return of_data ? "ulimit -v and ulimit -d" : "ulimit -v";
    return of_data ? "ulimit -d" : NULL;
}

static double room_under(int resource, const char *root, const char *usage_key)
{
    const double limit = soft_limit(resource);
    if (isinf(limit))
        return INFINITY;
    const double used = 1024 * read_number(root, "proc/self/status", usage_key, 0);
    return fmax(limit - fmax(used, 0), 0);
}

double system_free_address_space(const char *root)
{
    const double own =
        fmin(room_under(RLIMIT_AS, root, "VmSize:"), room_under(RLIMIT_DATA, root, "VmData:"));
    if (read_number(root, "proc/sys/vm/overcommit_memory", NULL, 0) != 2)
        return own;
    const double uncommitted = read_number(root, "proc/meminfo", "CommitLimit:", 0) -
                               read_number(root, "proc/meminfo", "Committed_AS:", 0);
    return uncommitted < 0 ? 0 : fmin(own, 1024 * uncommitted);
}

double system_cpu_quota(const char *root)
{
    return least_over_groups(root, "cpu", cpu_quota).amount;
}
