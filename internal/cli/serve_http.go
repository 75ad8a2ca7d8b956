package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/evm/rpc"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/server"
)

func init() { serveParts = append(serveParts, newHTTPPart) }

// An httpMount adds flags to serve, and routes to its HTTP API.
type httpMount struct {
	flags func(*cobra.Command)
	mount func(cmd *cobra.Command, s *server.Server, chains rpc.Endpoints) error
}

var httpMounts []httpMount

type httpFlags struct {
	address, certFile, keyFile string
	proxies, chains            []string
	config                     server.Config
}

func newHTTPPart(_ *env, cmd *cobra.Command) func(context.Context, *serving) error {
	var f httpFlags
	flags := cmd.Flags()
	flags.StringVar(&f.address, "http", "", "also serve the signed HTTP API at this `address`: PORT (this machine only), :PORT or HOST:PORT")
	flags.StringArrayVar(&f.config.URLs, "http-url", nil, "the `URL` that callers use, if it has a name or a proxy stands between")
	flags.StringVar(&f.certFile, "http-cert", "", "serve HTTPS with the PEM certificate chain in this `file`")
	flags.StringVar(&f.keyFile, "http-key", "", "the PEM `file` of that certificate's key")
	flags.StringArrayVar(&f.config.WebOrigins, "http-origin", nil, "let the scripts of this `site` call the API, or * for any")
	flags.StringArrayVar(&f.proxies, "http-proxy", nil, "believe X-Forwarded-For from this `address` or range")
	flags.IntVar(&f.config.Rate, "http-rate", server.DefaultRate, "the `number` of requests that one address may make each second")
	flags.StringArrayVar(&f.chains, "rpc", nil, "ask contracts on a chain through this endpoint, as `CHAIN=URL` (or KITH_RPC)")
	for _, m := range httpMounts {
		m.flags(cmd)
	}
	cmd.Example += "\n  kith serve --http 8080"
	return func(ctx context.Context, s *serving) error {
		if f.address != "" {
			return f.start(ctx, cmd, s)
		}
		for _, name := range []string{"http", "http-url", "http-cert", "http-key", "http-origin", "http-proxy", "http-rate", "rpc"} {
			if flags.Changed(name) {
				return hint.With(fmt.Errorf("--%s needs an address for the HTTP API", name), "add one, such as --http 8080")
			}
		}
		return nil
	}
}

func (f *httpFlags) start(ctx context.Context, cmd *cobra.Command, s *serving) error {
	config, err := f.serverConfig()
	if err != nil {
		return err
	}
	config.Logger, config.Syncer = s.log, s.node.Syncer()
	api, err := server.New(s.replica, config)
	if err != nil {
		return err
	}
	for _, m := range httpMounts {
		if err := m.mount(cmd, api, config.Chains); err != nil {
			return err
		}
	}
	listener, err := listenHTTP(f.address)
	if err != nil {
		return err
	}
	scheme, bound := "http", listener.Addr().(*net.TCPAddr)
	if config.TLS != nil {
		scheme = "https"
	}
	s.ready.HTTP = scheme + "://" + bound.String()
	switch {
	case len(config.URLs) > 0:
		s.ready.HTTP = strings.TrimSuffix(config.URLs[0], "/")
	case bound.IP.IsUnspecified():
		s.ready.HTTP = fmt.Sprintf("%s://127.0.0.1:%d", scheme, bound.Port)
	}
	s.log.Info("serving HTTP", "address", bound.String())
	if scheme == "http" && !bound.IP.IsLoopback() && !strings.HasPrefix(s.ready.HTTP, "https:") {
		s.log.Warn("HTTP answers are neither encrypted nor signed; use --http-cert or a TLS proxy")
	}
	s.tasks.Go(func() error { return api.Serve(ctx, listener) })
	return nil
}

func (f *httpFlags) serverConfig() (config server.Config, err error) {
	config = f.config
	if config.Rate < 1 {
		return config, errors.New("--http-rate must be at least 1")
	}
	for _, text := range f.proxies {
		prefix, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return config, hint.With(fmt.Errorf("--http-proxy cannot be %.80q", text), "give an IP address, or a range such as 10.0.0.0/8")
		}
		config.Proxies = append(config.Proxies, prefix)
	}
	if config.TLS, err = f.tlsConfig(); err != nil {
		return config, err
	}
	chains := f.chains
	if len(chains) == 0 {
		chains = strings.FieldsFunc(os.Getenv("KITH_RPC"), func(r rune) bool { return r == ',' })
	}
	config.Chains, err = rpc.ParseEndpoints(chains)
	return config, err
}

func (f *httpFlags) tlsConfig() (*tls.Config, error) {
	if f.certFile == "" && f.keyFile == "" {
		return nil, nil
	}
	if f.certFile == "" || f.keyFile == "" {
		return nil, errors.New("--http-cert and --http-key go together")
	}
	certificate, err := tls.LoadX509KeyPair(f.certFile, f.keyFile)
	if err != nil {
		return nil, fmt.Errorf("cannot load the certificate: %w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}}, nil
}

func listenHTTP(address string) (net.Listener, error) {
	if strings.Trim(address, "0123456789") == "" {
		address = "127.0.0.1:" + address
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, hint.With(fmt.Errorf("cannot serve HTTP: %w", err), "give --http a free PORT, :PORT or HOST:PORT")
	}
	return listener, nil
}
