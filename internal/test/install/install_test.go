package install

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/kith/kith/internal/test/testenv"
)

const (
	module  = "github.com/kith/kith"
	version = "v0.999.0"
)

// A shell runs programs in one folder, with some variables of its own.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func (s shell) run(name string, args ...string) string {
	s.t.Helper()
	var complaints strings.Builder
	cmd := exec.CommandContext(s.t.Context(), name, args...)
	cmd.Dir, cmd.Stderr = s.dir, &complaints
	cmd.Env = append(append(cmd.Environ(), "GOWORK=off", "KITH_STORE=", "KITH_AS="), s.env...)
	output, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("%s: %v\n%s%s", cmd, err, output, &complaints)
	}
	return strings.TrimSpace(string(output))
}

func (s shell) expect(want, name string, args ...string) {
	s.t.Helper()
	if got := s.run(name, args...); !strings.Contains(got, want) {
		s.t.Errorf("%s %s printed %q, without %q", name, strings.Join(args, " "), got, want)
	}
}

// clone returns a tagged clone of what is committed.
func clone(t *testing.T) string {
	if !testenv.Long() {
		t.Skip("this test needs KITH_LONG=1")
	}
	git, dir := testenv.Program(t, "git"), t.TempDir()
	shell{t: t, dir: "../../.."}.run(git, "clone", "--quiet", "--no-tags", ".", dir)
	shell{t: t, dir: dir}.run(git, "update-ref", "refs/tags/"+version, "HEAD")
	return dir
}

// tryCommand uses an installed kith once its sources are gone.
func tryCommand(t *testing.T, sources, kith string) {
	if err := os.RemoveAll(sources); err != nil {
		t.Fatal(err)
	}
	user := shell{t, t.TempDir(), []string{"KITH_HOME=home"}}
	user.expect("kith "+version+",", kith, "version")
	user.run(kith, "init", "alice")
	user.run(kith, "create", "plan", "--document")
	user.run(kith, "write", "plan", "-m", "Meet at noon")
	user.expect("Meet at noon", kith, "read", "plan")
	user.expect("<svg", kith, "graph", "plan", "--format", "svg")
}

func TestGoInstallFromAClone(t *testing.T) {
	sources, bin := clone(t), t.TempDir()
	shell{t, sources, []string{"GOBIN=" + bin}}.run("go", "install", "-buildvcs=true", "./cmd/kith")
	tryCommand(t, sources, filepath.Join(bin, "kith"))
}

func TestReleaseArchive(t *testing.T) {
	sources, dist := clone(t), t.TempDir()
	shell{t, sources, []string{"DIST=" + dist}}.run("bash", "scripts/release", version, runtime.GOOS+"/"+runtime.GOARCH)
	name := "kith_" + version + "_" + runtime.GOOS + "_" + runtime.GOARCH
	user := shell{t: t, dir: dist}
	user.expect(name+".tar.gz: OK", testenv.Program(t, "sha256sum"), "--check", "SHA256SUMS")
	user.run("tar", "-xzf", name+".tar.gz")
	user.expect("go.etcd.io/bbolt: LICENSE", "grep", "^====", filepath.Join(name, "THIRD-PARTY.txt"))
	tryCommand(t, sources, filepath.Join(dist, name, "kith"))
}

func TestLibraryByAGitURL(t *testing.T) {
	sources := clone(t)
	// The invented version goes in a module cache of its own. Dependencies come
	// from the usual cache, and nothing from the network.
	downloads := filepath.Join(shell{t: t}.run("go", "env", "GOMODCACHE"), "cache", "download")
	shell{t: t, dir: sources}.run("go", "mod", "download")
	app := shell{t, t.TempDir(), []string{
		"GOMODCACHE=" + t.TempDir(), "GOFLAGS=-modcacherw", "GOPROXY=file://" + filepath.ToSlash(downloads), "GOSUMDB=off",
		"GOPRIVATE=" + module, "GONOPROXY=" + module, "GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url.file://" + filepath.ToSlash(sources) + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
	}}
	if err := os.CopyFS(app.dir, os.DirFS("testdata/app")); err != nil {
		t.Fatal(err)
	}
	app.run("go", "mod", "init", "example.org/app")
	app.run("go", "get", module+"@"+version, module+"/store/bolt@"+version)
	app.expect("the creator manages it: true", "go", "run", ".")
	if linked := app.run("go", "list", "-deps", "."); strings.Contains(linked, "libp2p") || strings.Contains(linked, "pgx") {
		t.Errorf("an app that embeds Kith links:\n%s", linked)
	}
}
