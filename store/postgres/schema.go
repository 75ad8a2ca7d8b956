package postgres

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"
)

// A schema is the quoted name of the schema that holds a store's tables. Every
// statement spells it out. A search path would fall through to another store's
// tables, and a pooler may drop it.
type schema string

// fill puts the schema in place of each $schema in a statement.
func (name schema) fill(statement string) string {
	return strings.ReplaceAll(statement, "$schema", string(name))
}

func quoteSchema(name string) schema { return schema(pgx.Identifier{name}.Sanitize()) }

var pathElement = regexp.MustCompile(`("[^"]*"|[^,"])+`)

// firstSchema returns the first schema of a search path, which must exist.
//
// Earlier versions of Kith used a store anywhere on the path. So if the first
// schema has none and a later one does, there is no telling which is meant, and
// to start an empty store would look like the loss of everything.
func firstSchema(ctx context.Context, conn *pgx.Conn, path string) (schema, error) {
	var first, holder string
	err := pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) (err error) {
		// The server reads the names, so that case and quotes mean what they do there.
		look := func(path string) (first, holder string, err error) {
			if _, err = tx.Exec(ctx, `SELECT set_config('search_path', $1, true)`, path); err == nil {
				err = tx.QueryRow(ctx, findStore).Scan(&first, &holder, nil)
			}
			return first, holder, err
		}
		for _, element := range pathElement.FindAllString(path, -1) {
			// "$user" means the role's own schema, if it has one.
			if first, _, err = look(element); err != nil || first != "" || strings.Trim(element, ` "`) != "$user" {
				break
			}
		}
		if err == nil && first != "" {
			_, holder, err = look(path)
		}
		return err
	})
	switch {
	case err != nil:
		return "", err
	case first == "":
		return "", fmt.Errorf("the first schema of search_path=%s does not exist, or this role may not use it\nhint: make it with CREATE SCHEMA, or name the one that holds the store", path)
	case holder != "" && holder != first:
		return "", fmt.Errorf("search_path=%s starts with schema %q, which has no store, but there is one in %q\nhint: to go on with that store, name only %[3]q in search_path; to start an empty one, name only %[2]q", path, first, holder)
	}
	return quoteSchema(first), nil
}

// findStore gives the session's first schema, the first that holds a store, and whether this role made that.
const findStore = `
	SELECT coalesce(current_schema(), ''), coalesce(nspname, ''), coalesce(pg_get_userbyid(relowner) = current_user, false)
	FROM to_regclass('kith_migrations') AS found
	LEFT JOIN pg_class ON pg_class.oid = found LEFT JOIN pg_namespace ON pg_namespace.oid = relnamespace`

// defaultSchema is for a URL that names none. A store that is further down the
// role's own search path is kept if this role made it: a schema that is added
// in front of it later must not hide it.
func defaultSchema(ctx context.Context, conn *pgx.Conn) (schema, error) {
	var first, holder string
	var ours bool
	err := conn.QueryRow(ctx, findStore).Scan(&first, &holder, &ours)
	switch {
	case err != nil:
		return "", err
	case first == "":
		return "", errors.New("this role has no schema to use\nhint: make one with CREATE SCHEMA, and name it with search_path in the URL")
	case ours:
		return quoteSchema(holder), nil
	case holder != "" && holder != first:
		return "", fmt.Errorf("this role's first schema is %q, but another role has a store in %q\nhint: say which is meant with search_path in the URL", first, holder)
	}
	return quoteSchema(first), nil
}
