package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/server"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
)

// A serving is a node that is about to say that it is ready.
type serving struct {
	replica *kith.Replica
	node    *p2p.Node
	log     *slog.Logger
	// tasks is waited for before the node closes. An error from one stops the node.
	tasks *errgroup.Group
	ready serveReady
	// api is set once something is served over HTTP.
	api *server.Server
	// publicWS says that other machines may be able to reach the WebSocket.
	publicWS bool
}

type serveReady struct {
	Addrs   []string `json:"addrs"`
	HTTP    string   `json:"http,omitempty"`
	WS      string   `json:"ws,omitempty"`
	Metrics string   `json:"metrics,omitempty"`
}

type serveFlags struct {
	config            p2p.Config
	peers, allow      []string
	quota, guestQuota string
	logLevel          string
	metrics           string
	grace             grace
	http              httpFlags
}

func newServeCommand(e *env) *cobra.Command {
	f := serveFlags{grace: grace(kith.DefaultGrace)}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run a node that peers sync with",
		Long: `Run a node until it is interrupted. Each peer that connects is sent what it may
pull, and new ops pass on at once. The node also stays connected to its
remembered peers. Every other command works on the same home meanwhile.

Without --listen only this machine can connect. Give a node pull on a group and
it keeps that group and its documents for the members, without reading them.

With --http, peers and browsers can also sync over a WebSocket on that port.
Behind a proxy, give --http-url and the node prints its public wss:// address.`,
		Example: `  kith serve --listen :4740
  kith serve --listen :4740 --allow staff --relay
  kith serve --via /dns/kith.example.org/tcp/4740/p2p/12D3KooW…
  kith serve --http 8080
  kith serve --http 8080 --http-url https://kith.example.org --http-proxy 127.0.0.1`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := f.http.check(cmd); err != nil {
				return err
			}
			return e.serve(cmd.Context(), &f)
		},
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.config.Listen, "listen", nil, "listen on this `address`: a multiaddr, or HOST:PORT for TCP and QUIC (default 127.0.0.1:"+defaultPort+")")
	flags.StringArrayVar(&f.peers, "peer", nil, "remember the peer at this `address` and stay in sync with it")
	flags.StringArrayVar(&f.allow, "allow", nil, "store new groups and documents only for members of this `group`, and people with a quota")
	flags.StringVar(&f.quota, "quota", "1GiB", "store at most this `size` for each device, or none for no limit; see also kith quota")
	flags.StringVar(&f.guestQuota, "guest-quota", "16MiB", "the `size` for a peer that was removed, or that --allow leaves out")
	flags.Var(&f.grace, "grace", "erase what managers have said may go after this long, or never")
	flags.DurationVar(&f.config.Sync.Timeout, "timeout", time.Minute, "cut off a peer that takes this long over one message")
	flags.BoolVar(&f.config.Relay, "relay", false, "relay connections for members behind a NAT")
	flags.StringArrayVar(&f.config.Via, "via", nil, "be reachable through the relay at this `multiaddr`")
	flags.BoolVar(&f.config.MDNS, "mdns", false, "find other nodes on the local network")
	flags.BoolVar(&f.config.PortMap, "port-map", false, "ask the router to forward the ports (UPnP, NAT-PMP)")
	flags.StringVar(&f.logLevel, "log-level", "info", "log from this `level` up: debug, info, warn or error")
	flags.StringVar(&f.metrics, "metrics", "", "serve metrics, with what each person stores, at this `address`: PORT (this machine only) or HOST:PORT")
	_ = cmd.RegisterFlagCompletionFunc("allow", e.completeAgents(-1))
	f.http.addTo(cmd)
	return cmd
}

func (e *env) serve(ctx context.Context, f *serveFlags) error {
	log, err := e.serveLogger(f.logLevel)
	if err != nil {
		return err
	}
	replica, err := e.replica(ctx, kith.WithLogger(log))
	if err != nil {
		return err
	}
	config, err := e.nodeConfig(ctx, f)
	if err != nil {
		return err
	}
	config.Sync.Logger = log
	node, err := p2p.New(ctx, replica, config)
	if err != nil {
		return err
	}
	e.onClose(node.Close)
	for _, addr := range f.peers {
		if err := e.clientOf(ctx, replica).Remember(ctx, addr); err != nil {
			return err
		}
	}

	running, stop := context.WithCancel(ctx)
	defer stop()
	s := &serving{replica: replica, node: node, log: log, ready: serveReady{Addrs: node.Addrs()}}
	s.tasks, running = errgroup.WithContext(running)
	if f.http.address != "" {
		err = e.serveHTTP(running, &f.http, s)
	}
	if err == nil && f.metrics != "" {
		err = s.serveMetrics(running, f.metrics)
	}
	if err == nil {
		err = e.announce(s.ready, len(f.config.Listen)+len(f.config.Via) == 0 && !s.publicWS)
	}
	if err == nil {
		log.Info("serving", "device", replica.Device().String())
		if len(config.Sync.Allow) == 0 && (s.publicWS || slices.ContainsFunc(s.ready.Addrs, beyondLoopback)) {
			log.Warn("anybody who can connect may store groups here; --allow GROUP limits that")
		}
		node.KeepRemembered()
		e.onClose(s.keepWebSocketPeers(running, config).Close)
		if f.grace >= 0 {
			s.tasks.Go(func() error { s.prune(running, time.Duration(f.grace)); return nil })
		}
		s.tend(running)
		log.Info("stopping")
	}
	stop()
	return errors.Join(err, s.tasks.Wait())
}

func (e *env) serveLogger(name string) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(name)); err != nil {
		return nil, hint.With(fmt.Errorf("unknown log level %.40q", name), "use debug, info, warn or error")
	}
	options := &slog.HandlerOptions{Level: level}
	if e.json {
		return slog.New(slog.NewJSONHandler(e.stderr, options)), nil
	}
	return slog.New(slog.NewTextHandler(e.stderr, options)), nil
}

func (e *env) nodeConfig(ctx context.Context, f *serveFlags) (config p2p.Config, err error) {
	config = f.config
	config.FromSnapshots = f.grace >= 0
	if config.Listen, err = listenAddrs(f.config.Listen, hasIPv6()); err != nil {
		return config, err
	}
	if config.MDNS && len(f.config.Listen) == 0 {
		return config, hint.With(errors.New("--mdns needs an address on the local network"), "add --listen :%s", defaultPort)
	}
	if config.Sync.Timeout <= 0 {
		return config, hint.With(errors.New("--timeout must be more than zero"), "write it like 30s or 2m")
	}
	config.Sync = sync.Config{Timeout: config.Sync.Timeout}
	if config.Sync.Quota, err = parseQuota("--quota", f.quota); err != nil {
		return config, err
	}
	if config.Sync.GuestQuota, err = parseQuota("--guest-quota", f.guestQuota); err != nil {
		return config, err
	}
	for _, name := range f.allow {
		group, err := e.resolveTrusted(ctx, name)
		if err != nil {
			return config, err
		}
		config.Sync.Allow = append(config.Sync.Allow, group)
	}
	return config, nil
}

func (e *env) announce(ready serveReady, localOnly bool) error {
	return e.print(ready, func(w io.Writer) {
		fmt.Fprintf(w, "Serving at:\n  %s\n", strings.Join(ready.Addrs, "\n  "))
		if ready.WS != "" {
			fmt.Fprintf(w, "  %s\n", ready.WS)
		}
		if ready.HTTP != "" {
			fmt.Fprintf(w, "  %s\n", ready.HTTP)
		}
		if ready.Metrics != "" {
			fmt.Fprintf(w, "Metrics: %s\n", ready.Metrics)
		}
		fmt.Fprintf(w, "Peers connect with: %s\n", e.style().command("kith sync ADDRESS"))
		if localOnly {
			fmt.Fprintf(w, "Only this machine can connect. To let others, add: %s\n", e.style().command("--listen :"+defaultPort))
		}
	})
}
