package postgres

import (
	"context"
	"embed"
	"fmt"
	"io/fs"

	"github.com/jackc/pgx/v5"
)

// A released migration is never edited. The schema's version is the number
// of these that it has had.
//
//go:embed migrations/*.sql
var migrationFiles embed.FS

var migrations, _ = fs.Glob(migrationFiles, "migrations/*.sql") // The pattern is well formed.

// migrationLock is the advisory lock of a node that migrates: "kith" in ASCII.
const migrationLock = 0x6b697468

const (
	// openingSchema is the version to which Open brings a store.
	openingSchema = 2
	// erasingSchema waits for the first commit that erases a record, so that
	// until then nodes that cannot erase go on working.
	erasingSchema = 3
)

// migrate brings the schema up to the given version, in one transaction. If
// it is there already, that needs no right to create tables.
func (s *Store) migrate(ctx context.Context, conn *pgx.Conn, target int) error {
	if version, err := s.schemaVersion(ctx, conn); err != nil || version >= target {
		return err
	}
	return pgx.BeginFunc(ctx, conn, func(pgx.Tx) error { return s.applyMigrations(ctx, conn, target) })
}

// applyMigrations works in the transaction that conn has open.
func (s *Store) applyMigrations(ctx context.Context, conn *pgx.Conn, target int) error {
	_, err := conn.Exec(ctx, fmt.Sprintf(`
		SET LOCAL idle_in_transaction_session_timeout = %d;
		SET LOCAL search_path = %s;
		SELECT pg_advisory_xact_lock(%d);
		CREATE TABLE IF NOT EXISTS kith_migrations (
			version    integer     PRIMARY KEY,
			applied_at timestamptz NOT NULL DEFAULT now()
		)`, s.maxSilence.Milliseconds(), s.schema, migrationLock))
	version := 0
	if err == nil {
		version, err = s.schemaVersion(ctx, conn)
	}
	for ; err == nil && version < target; version++ {
		err = s.apply(ctx, conn, version+1)
	}
	if hasCode(err, insufficientPrivilege) {
		// Since PostgreSQL 15, only the database's owner may create tables in public.
		return fmt.Errorf("%w\nhint: have an administrator run GRANT CREATE ON SCHEMA %s TO %s, or make a schema that this role owns and name it with search_path in the URL",
			err, s.schema, pgx.Identifier{conn.Config().User}.Sanitize())
	}
	return err
}

func (s *Store) apply(ctx context.Context, conn *pgx.Conn, version int) error {
	script, err := migrationFiles.ReadFile(migrations[version-1])
	if err == nil {
		_, err = conn.Exec(ctx, string(script))
	}
	if version == 1 { // It makes the tables that hold users' bytes.
		for _, table := range reclaimedTables {
			if err == nil {
				err = s.stopSampling(ctx, conn, table)
			}
		}
	}
	if err == nil {
		_, err = conn.Exec(ctx, `INSERT INTO kith_migrations (version) VALUES ($1)`, version)
	}
	if err != nil {
		return fmt.Errorf("migration %d: %w", version, err)
	}
	return nil
}

func (s *Store) schemaVersion(ctx context.Context, conn *pgx.Conn) (version int, err error) {
	var exists bool
	if err := conn.QueryRow(ctx, `SELECT to_regclass($1) IS NOT NULL`, s.schema.fill(`$schema.kith_migrations`)).Scan(&exists); err != nil || !exists {
		return 0, err
	}
	err = conn.QueryRow(ctx, s.schema.fill(`SELECT coalesce(max(version), 0) FROM $schema.kith_migrations`)).Scan(&version)
	return version, err
}
