package server

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/directory"
)

// A Repo is a file of groups, served under /api/repos/{owner}/{repo}/groups.
type Repo struct {
	Owner, Name string
	File        *directory.File
	// Readers is the group on which a caller must hold read. The default is
	// the replica's own person.
	Readers agent.ID
}

var (
	// errNoRepo is the same whether a repository is absent or hidden.
	errNoRepo     = failure(http.StatusNotFound, "not_found", "there is no such repository here, or you may not read its groups")
	errBrokenRepo = failure(http.StatusServiceUnavailable, "not_ready", "the repository's groups cannot be read; the node's log has the reason")
)

type repoGroup struct {
	Name     string           `json:"name"`
	Includes []string         `json:"includes"`
	Resolver directory.Source `json:"resolver,omitempty"`
	CacheTTL int              `json:"cache_ttl"`
}

// A repoFailure leaves out the reason, which could show a caller the node's network.
type repoFailure struct {
	Group  string           `json:"group"`
	Source directory.Source `json:"source"`
}

type repoHandler func(w http.ResponseWriter, r *http.Request, d *directory.Directory) error

// HandleRepos adds the routes that answer from these files. Call it once.
func (s *Server) HandleRepos(repos ...Repo) {
	byPath := map[[2]string]Repo{}
	for _, repo := range repos {
		byPath[[2]string{repo.Owner, repo.Name}] = repo
	}
	for suffix, handler := range map[string]repoHandler{"": listRepoGroups, "/{group}": s.showRepoGroup, "/{group}/check/{address}": s.checkRepoGroup} {
		s.Handle("GET /api/repos/{owner}/{repo}/groups"+suffix, func(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
			repo, ok := byPath[[2]string{r.PathValue("owner"), r.PathValue("repo")}]
			if !ok {
				return errNoRepo
			}
			d, err := s.openRepo(r, repo, caller)
			if err != nil {
				return err
			}
			if err = handler(w, r, d); errors.Is(err, directory.ErrUnknownGroup) {
				return failure(http.StatusNotFound, "not_found", "the repository has no such group")
			}
			return err
		})
	}
}

func (s *Server) openRepo(r *http.Request, repo Repo, caller agent.ID) (*directory.Directory, error) {
	if readers := cmp.Or(repo.Readers, s.replica.Self()); caller != readers {
		reads, err := s.replica.Check(r.Context(), readers, caller, kith.Read, kith.TimeOnly())
		if err != nil && !errors.Is(err, kith.ErrUnknownGroup) {
			return nil, err
		}
		if !reads {
			return nil, errNoRepo
		}
	}
	d, err := repo.File.Current()
	if err != nil {
		s.log.Error("a repository's groups cannot be read", "repo", repo.Owner+"/"+repo.Name, "error", err)
		return nil, errBrokenRepo
	}
	return d, nil
}

func describeRepoGroup(g directory.Group) repoGroup {
	return repoGroup{g.Name, append([]string{}, g.Includes...), g.Resolver, int(g.TTL.Seconds())}
}

func (s *Server) repoFailures(r *http.Request, failures []directory.Failure) (public []repoFailure) {
	for _, f := range failures {
		s.log.Warn("a source of members failed", "repo", r.PathValue("owner")+"/"+r.PathValue("repo"), "error", f)
		public = append(public, repoFailure{f.Group, f.Source})
	}
	return public
}

func listRepoGroups(w http.ResponseWriter, _ *http.Request, d *directory.Directory) error {
	groups := []repoGroup{}
	for _, g := range d.Groups() {
		groups = append(groups, describeRepoGroup(g))
	}
	return writeJSON(w, map[string]any{"groups": groups})
}

func (s *Server) showRepoGroup(w http.ResponseWriter, r *http.Request, d *directory.Directory) error {
	g, err := d.Group(r.PathValue("group"))
	if err != nil {
		return err
	}
	listing, err := d.List(r.Context(), g.Name)
	if err != nil {
		return err
	}
	members := make([]agent.ID, len(listing.Members))
	for i, member := range listing.Members {
		members[i] = member.ID
	}
	return writeJSON(w, struct {
		repoGroup
		Members  []agent.ID    `json:"members"`
		Complete bool          `json:"complete"`
		Failures []repoFailure `json:"failures,omitempty"`
	}{describeRepoGroup(g), members, listing.Complete, s.repoFailures(r, listing.Failures)})
}

func (s *Server) checkRepoGroup(w http.ResponseWriter, r *http.Request, d *directory.Directory) error {
	id, err := directory.ParseMember(r.PathValue("address"))
	if err != nil {
		return badRequest("%.80q is not an address or a did:key", r.PathValue("address"))
	}
	answer, err := d.Check(r.Context(), r.PathValue("group"), id)
	if err != nil {
		return err
	}
	return writeJSON(w, struct {
		Member   bool          `json:"member"`
		Failures []repoFailure `json:"failures,omitempty"`
	}{answer.Member, s.repoFailures(r, answer.Failures)})
}
