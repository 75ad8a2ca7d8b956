package cli

import (
	"cmp"
	"context"
	"fmt"
	"html"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/cli/inspector"
	"github.com/kith/kith/internal/hint"
)

func newUICommand(e *env) *cobra.Command {
	var (
		address string
		open    bool
	)
	cmd := &cobra.Command{
		Use:   "ui [AGENT]",
		Short: "Look through this replica in a browser",
		Long: `Serve the inspector until interrupted, and print its link. It shows who holds
what and why, the history of ops, and any earlier moment, and it follows changes
as they happen. It starts at AGENT, if one is given.

The inspector changes nothing and is reachable only from this machine. Its link
holds a token that is new on each run: whoever has it can see all membership.`,
		Example: `  kith ui --open
  kith ui team
  kith ui --listen 127.0.0.1:7420`,
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			replica, err := e.reader(ctx)
			if err != nil {
				return err
			}
			h, err := e.home()
			if err != nil {
				return err
			}
			start := ""
			if len(args) > 0 {
				focus, err := e.resolve(ctx, args[0])
				if err != nil {
					return err
				}
				start = "#focus=" + focus.String()
			}
			server, err := inspector.Listen(address, replica, e.freshAliases(ctx, replica, h))
			if err != nil {
				return hint.With(err, "--listen takes a free port on loopback, such as 127.0.0.1:7420")
			}
			defer server.Close()

			link := server.URL() + start
			if err := e.print(map[string]string{"url": link}, func(w io.Writer) { fmt.Fprintln(w, link) }); err != nil {
				return err
			}
			e.note("The inspector is at that link until you press Ctrl-C.")
			if open {
				if err := e.openBrowser(link); err != nil {
					e.warn("open the link yourself: %v", err)
				}
			}
			return server.Serve(ctx)
		},
	}
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:0", "listen on this loopback `ADDRESS`; port 0 picks a free one")
	cmd.Flags().BoolVar(&open, "open", false, "open the link in $BROWSER, or the default browser")
	return cmd
}

// openBrowser passes the link in a private file that redirects to it, since
// every user of a machine can read the arguments of a process.
func (e *env) openBrowser(link string) error {
	folder, err := os.MkdirTemp("", "kith-ui-")
	if err != nil {
		return err
	}
	e.onClose(func() error { return os.RemoveAll(folder) })
	page := filepath.Join(folder, "open.html")
	redirect := fmt.Appendf(nil, `<!doctype html><meta http-equiv="refresh" content="0;url=%s">`, html.EscapeString(link))
	if err := os.WriteFile(page, redirect, 0o600); err != nil {
		return err
	}
	system := map[string]string{"darwin": "open", "windows": "explorer"}[runtime.GOOS]
	browser := exec.Command(cmp.Or(os.Getenv("BROWSER"), system, "xdg-open"), page)
	if err := browser.Start(); err != nil {
		return err
	}
	return browser.Process.Release()
}

// freshAliases returns what reads the address book, with the names that ops have brought since the last time.
func (e *env) freshAliases(ctx context.Context, r *kith.Replica, h *home.Home) func() (*home.Aliases, error) {
	var mu sync.Mutex
	changed := r.Changed()
	e.learnNames(ctx)
	return func() (*home.Aliases, error) {
		mu.Lock()
		defer mu.Unlock()
		select {
		case <-changed:
			changed, e.book = r.Changed(), nil
			e.learnNames(ctx)
		default:
		}
		return h.Aliases()
	}
}
