package directory

import (
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/kith/kith/internal/evm/rpc"
)

// An Option is a choice of the operator, which no file can override.
type Option func(*settings) error

type settings struct {
	endpoints rpc.Endpoints
	hosts     hostList
	resolvers map[Source]Resolver
	timeout   time.Duration
}

func newSettings(options []Option) (*settings, error) {
	s := &settings{
		endpoints: rpc.Endpoints{},
		resolvers: map[Source]Resolver{},
		timeout:   defaultTimeout,
	}
	for _, option := range options {
		if err := option(s); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// WithRPC sets the JSON-RPC endpoint for a chain. Chain 1 also resolves ENS names.
func WithRPC(chain uint64, endpoint string) Option {
	return func(s *settings) error {
		checked, err := rpc.ParseEndpoints([]string{fmt.Sprintf("%d=%s", chain, endpoint)})
		maps.Copy(s.endpoints, checked)
		return err
	}
}

// AllowHosts lets the file's "url" and "indexer" point at these hosts. Without
// it they may point nowhere. A pattern is a host (on any port), "host:port",
// "*.domain" for everything below a domain, or "*" for a file that you trust.
func AllowHosts(patterns ...string) Option {
	return func(s *settings) error {
		for _, text := range patterns {
			pattern, err := parseHostPattern(text)
			if err != nil {
				return err
			}
			s.hosts = append(s.hosts, pattern)
		}
		return nil
	}
}

// WithTimeout sets how long a source may take over one answer; the default is 5 seconds.
func WithTimeout(timeout time.Duration) Option {
	return func(s *settings) error {
		if timeout <= 0 {
			return errors.New("the timeout must be more than zero")
		}
		s.timeout = timeout
		return nil
	}
}

// WithResolver adds a source of your own, which a group chooses with
// "resolver = name". It is cached and timed out like the built-in ones, and
// is listed if it is a [Lister].
func WithResolver(name string, resolver Resolver) Option {
	return func(s *settings) error {
		switch Source(name) {
		case "", Static, ENS, HTTP, OnChain, Indexer:
			return fmt.Errorf("the resolver name %q is reserved", name)
		}
		if resolver == nil {
			return fmt.Errorf("the resolver %q is nil", name)
		}
		s.resolvers[Source(name)] = resolver
		return nil
	}
}
