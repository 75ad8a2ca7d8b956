package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/server"
)

type httpFlags struct {
	address, certFile, keyFile string
	wsURL                      string
	proxies, chains            []string
	config                     server.Config
	repos                      repoFlags
}

func (f *httpFlags) addTo(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.address, "http", "", "also serve the signed HTTP API, and sync over WebSocket, at this `address`: PORT (this machine only), :PORT or HOST:PORT")
	flags.StringArrayVar(&f.config.URLs, "http-url", nil, "the `URL` that callers use, if it has a name or a proxy stands between")
	flags.StringVar(&f.wsURL, "ws-url", "", "the `URL` that a proxy passes on to "+wsPath+", if it is not --http-url and then "+wsPath)
	flags.StringVar(&f.certFile, "http-cert", "", "serve HTTPS with the PEM certificate chain in this `file`")
	flags.StringVar(&f.keyFile, "http-key", "", "the PEM `file` of that certificate's key")
	flags.StringArrayVar(&f.config.WebOrigins, "http-origin", nil, "let the scripts of this `site` call the API, or * for any")
	flags.StringArrayVar(&f.proxies, "http-proxy", nil, "believe X-Forwarded-For from this `address` or range")
	flags.IntVar(&f.config.Rate, "http-rate", server.DefaultRate, "the `number` of requests that one address may make each second")
	flags.StringArrayVar(&f.chains, "rpc", nil, "ask contracts on a chain through this endpoint, as `CHAIN=URL` (or KITH_RPC)")
	f.repos.addTo(cmd)
}

// check refuses flags that would do nothing.
func (f *httpFlags) check(cmd *cobra.Command) error {
	for _, name := range []string{"repo", "http", "http-url", "ws-url", "http-cert", "http-key", "http-origin", "http-proxy", "http-rate", "rpc"} {
		if f.address == "" && cmd.Flags().Changed(name) {
			return hint.With(fmt.Errorf("--%s needs an address for the HTTP API", name), "add one, such as --http 8080")
		}
	}
	if len(f.repos.files) == 0 && (f.repos.readers != "" || len(f.repos.hosts) > 0) {
		return hint.With(errors.New("--repo-readers and --allow-host are for files of groups"), "name one with --repo OWNER/REPO=FILE")
	}
	return nil
}

func (e *env) serveHTTP(ctx context.Context, f *httpFlags, s *serving) error {
	config, err := f.serverConfig()
	if err != nil {
		return err
	}
	config.Logger, config.Syncer = s.log, s.node.Syncer()
	api, err := server.New(s.replica, config)
	if err != nil {
		return err
	}
	s.api = api
	if err := e.serveRepos(ctx, &f.repos, api, config.Chains); err != nil {
		return err
	}
	listener, err := listenTCP(f.address)
	if err != nil {
		return hint.With(fmt.Errorf("cannot serve HTTP: %w", err), "give --http a free PORT, :PORT or HOST:PORT")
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
	if err := s.serveWS(ctx, f, api, bound); err != nil {
		return errors.Join(err, listener.Close())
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
	config.Chains, err = rpcEndpoints(f.chains)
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

// listenTCP takes a bare port to mean this machine only.
func listenTCP(address string) (net.Listener, error) {
	if strings.Trim(address, "0123456789") == "" {
		address = "127.0.0.1:" + address
	}
	return net.Listen("tcp", address)
}
