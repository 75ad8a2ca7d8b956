package cli

import (
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/directory"
	"github.com/kith/kith/internal/evm/rpc"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/server"
)

var repoSetting = regexp.MustCompile(`^([^/=]+)/([^/=]+)=(.+)$`)

// repoFlags are those of serve that publish files of groups.
type repoFlags struct {
	env          *env
	repos, hosts []string
	readers      string
}

// repoFlagsKey finds a run's repoFlags in its context.
type repoFlagsKey struct{}

func init() {
	extend("serve", addRepoFlags)
	httpMounts = append(httpMounts, httpMount{
		flags: func(*cobra.Command) {},
		mount: func(cmd *cobra.Command, s *server.Server, chains rpc.Endpoints) error {
			return cmd.Context().Value(repoFlagsKey{}).(*repoFlags).mount(cmd.Context(), s, chains)
		},
	})
}

func addRepoFlags(e *env, cmd *cobra.Command) {
	f := &repoFlags{env: e}
	cmd.Flags().StringArrayVar(&f.repos, "repo", nil, "answer under /api/repos from a file of groups, as `OWNER/REPO=FILE`")
	cmd.Flags().StringVar(&f.readers, "repo-readers", "", "let the readers of this `group` ask about those files (default: only you)")
	cmd.Flags().StringSliceVar(&f.hosts, "allow-host", nil, "let those files' sources be on this `host` (default: none)")
	serve := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(f.repos) > 0 && !cmd.Flags().Changed("http") {
			return hint.With(errors.New("--repo needs an address for the HTTP API"), "add one, such as --http 8080")
		}
		if len(f.repos) == 0 && (f.readers != "" || len(f.hosts) > 0) {
			return hint.With(errors.New("--repo-readers and --allow-host are for files of groups"), "name one with --repo OWNER/REPO=FILE")
		}
		cmd.SetContext(context.WithValue(cmd.Context(), repoFlagsKey{}, f))
		return serve(cmd, args)
	}
}

func (f *repoFlags) mount(ctx context.Context, s *server.Server, chains rpc.Endpoints) (err error) {
	e := f.env
	var readers agent.ID
	if f.readers != "" {
		// The group need not be here yet: a new node gets it by sync, and until then lets nobody in.
		if err = e.refuseSuggested(f.readers); err == nil {
			readers, err = e.resolve(ctx, f.readers)
		}
		if err != nil {
			return err
		}
	}
	options := append(directoryRPCOptions(chains), directory.AllowHosts(f.hosts...))
	var repos []server.Repo
	seen := map[string]bool{}
	for _, setting := range f.repos {
		match := repoSetting.FindStringSubmatch(setting)
		if match == nil {
			return hint.With(fmt.Errorf("--repo cannot be %.80q", setting), "write OWNER/REPO=FILE")
		}
		name := match[1] + "/" + match[2]
		if seen[name] {
			return fmt.Errorf("--repo names %s twice", name)
		}
		seen[name] = true
		file := directory.Follow(match[3], options...)
		d, err := file.Current()
		if err != nil {
			return err
		}
		e.warnOfDirectory(d)
		repos = append(repos, server.Repo{Owner: match[1], Name: match[2], File: file, Readers: readers})
	}
	s.HandleRepos(repos...)
	return nil
}
