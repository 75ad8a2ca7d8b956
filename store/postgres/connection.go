package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/kith/kith/store"
)

func configure(url string) (*pgxpool.Config, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	config.MaxConns = max(config.MaxConns, minConnections)
	config.PingTimeout = connectTimeout
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		// Whatever the server's defaults, an acknowledged op must survive a crash,
		// and a statement must see what was committed while it waited for a lock.
		_, err := conn.Exec(ctx, `
			SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
			SET default_transaction_isolation = 'read committed'`)
		return err
	}
	conn := config.ConnConfig
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = connectTimeout
	}
	conn.OnNotice = noteUnreplicated
	// A standby may lag, and would answer with rights that are gone.
	conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	return config, nil
}

func (s *Store) usable(ctx context.Context) error {
	if s.life.Err() != nil {
		return store.ErrClosed
	}
	return ctx.Err()
}

// bounded returns a context for one exchange, which also ends at Close.
func (s *Store) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(ctx, statementTimeout)
	stop := context.AfterFunc(s.life, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// do runs an exchange that is safe to repeat. After a restart of the database
// the pool is full of dead connections, so it tries once more on a new one.
func (s *Store) do(ctx context.Context, exchange func(context.Context) error) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	bounded, cancel := s.bounded(ctx)
	defer cancel()
	err := exchange(bounded)
	if !isConnecting(err) && lostContact(err) && bounded.Err() == nil {
		s.pool.Reset()
		err = exchange(bounded)
	}
	return s.explain(ctx, err)
}

func (s *Store) explain(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case s.usable(ctx) != nil:
		return s.usable(ctx)
	case lostContact(err):
		// pgx gives each address that it tried a line.
		return fmt.Errorf("%w: %s", store.ErrUnreachable, strings.Join(strings.Fields(err.Error()), " "))
	case hasCode(err, undefinedObject) && isConnecting(err):
		return fmt.Errorf("%w\nhint: neither Kith nor the server knows that option; take it out of the URL", err)
	}
	return err
}

// SQLSTATE codes, and classes of them.
const (
	connectionException   = "08"
	operatorIntervention  = "57P"
	idleInTransaction     = "25P03"
	tooManyConnections    = "53300"
	lockNotAvailable      = "55P03"
	readOnlyTransaction   = "25006"
	insufficientPrivilege = "42501"
	undefinedObject       = "42704"
	undefinedTable        = "42P01"
	deadlockDetected      = "40P01"
	featureNotSupported   = "0A000"
)

func hasCode(err error, prefixes ...string) bool {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		for _, prefix := range prefixes {
			if strings.HasPrefix(refusal.Code, prefix) {
				return true
			}
		}
	}
	return false
}

func isConnecting(err error) bool {
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	return connecting
}

// lostContact reports whether the primary is out of reach. A server that has
// stopped taking writes still answers, but the log goes on elsewhere.
func lostContact(err error) bool {
	if _, answered := errors.AsType[*pgconn.PgError](err); answered {
		return hasCode(err, connectionException, operatorIntervention, idleInTransaction, tooManyConnections, readOnlyTransaction)
	}
	_, network := errors.AsType[net.Error](err)
	return network || isConnecting(err) || pgconn.Timeout(err) || errors.Is(err, pgconn.ErrConnClosed) ||
		errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, errNotPrimary)
}
