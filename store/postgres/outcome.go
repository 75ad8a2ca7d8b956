package postgres

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/kith/kith/store"
)

// unreplicated marks a connection whose last commit no standby has confirmed.
const unreplicated = "unreplicated"

// noteUnreplicated watches for a commit whose wait for a synchronous standby is
// cancelled. The server then reports success, with only a warning. Its text may
// be in any language, but the source file that it names is the same.
func noteUnreplicated(conn *pgconn.PgConn, notice *pgconn.Notice) {
	if notice.File == "syncrep.c" && notice.SeverityUnlocalized == "WARNING" {
		conn.CustomData()[unreplicated] = true
	}
}

// outcome says what became of a COMMIT that has been sent, given how the exchange ended.
func (s *Store) outcome(ctx context.Context, conn *pgconn.PgConn, err error) error {
	_, unconfirmed := conn.CustomData()[unreplicated]
	delete(conn.CustomData(), unreplicated)
	switch {
	case err == nil && unconfirmed:
		err = errors.New("the primary has it, but no synchronous standby has confirmed it")
	case err == nil || rolledBack(err):
		return s.explain(ctx, err)
	default:
		err = s.explain(ctx, err)
	}
	return fmt.Errorf("%w: %w\nhint: look whether it took effect before you repeat it, and check the database and its synchronous standbys", store.ErrUnknownOutcome, err)
}

// rolledBack reports whether the server itself said that the transaction
// failed. A session that only ends, or a pooler's complaint, says nothing.
func rolledBack(err error) bool {
	refusal, answered := errors.AsType[*pgconn.PgError](err)
	return answered && (hasCode(err, idleInTransaction) || refusal.SeverityUnlocalized == "ERROR" && !hasCode(err, connectionException))
}
