package postgres

import (
	"crypto/tls"
	neturl "net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store"
)

// splitSchema takes apart a URL that schemas made.
func splitSchema(url string) (database, schema string) {
	database, schema, _ = strings.Cut(url, "&search_path=")
	return database, schema
}

func wantLog(t *testing.T, url string, want ...string) {
	t.Helper()
	s := mustOpen(t, url, maxSilence)
	if got := names(t, s); !slices.Equal(got, want) {
		t.Errorf("%s: the log is %q, want %q", url, got, want)
	}
	must(t, s.Close())
}

func wantRefusal(t *testing.T, url string, mentions ...string) {
	t.Helper()
	s, err := Open(t.Context(), url)
	if err == nil {
		must(t, s.Close())
		t.Fatalf("%s opens", url)
	}
	for _, text := range mentions {
		if !strings.Contains(err.Error(), text) {
			t.Errorf("%s gives %q, want %q in it", url, err, text)
		}
	}
}

func testSchemasStayApart(t *testing.T, url string) {
	database, other := splitSchema(url)
	must(t, add(t.Context(), mustOpen(t, url, maxSilence), named("theirs")))
	execute(t, connect(t, url), `CREATE SCHEMA "Our, own"`)
	path := `"Our, own", ` + other
	with := func(option, value string) string {
		return database + "&" + option + "=" + strings.ReplaceAll(neturl.QueryEscape(value), "+", "%20")
	}
	// With this path, an earlier Kith would have used the other store.
	wantRefusal(t, with("search_path", path), `there is one in "`+other+`"`, `name only "Our, own"`)
	must(t, add(t.Context(), mustOpen(t, with("search_path", `"Our, own"`), maxSilence), named("ours")))
	inOptions := strings.ReplaceAll(path, " ", `\ `)
	for _, ours := range []string{
		with("search_path", path),
		with("search_path", `"$user", `+path),
		with("SEARCH_PATH", path),
		with("options", "-c search_path="+inOptions),
		with("options", "-csearch_path="+other+" --search-path="+inOptions),
	} {
		wantLog(t, ours, "ours")
	}
	wantLog(t, with("search_path", strings.ToUpper(other)), "theirs")
	wantRefusal(t, with("search_path", "mistyped,"+other), "mistyped", "CREATE SCHEMA")
}

func testDefaultSchema(t *testing.T, url string) {
	database, theirs := splitSchema(url)
	admin := connect(t, url)
	execute(t, admin, `CREATE ROLE tenant LOGIN PASSWORD 'secret'`)
	tenant := "postgres://tenant:secret" + database[strings.Index(database, "@"):]
	wantRefusal(t, tenant, "permission denied for schema public", `GRANT CREATE ON SCHEMA "public" TO "tenant"`)

	execute(t, admin, `GRANT CREATE ON SCHEMA public TO tenant`)
	must(t, add(t.Context(), mustOpen(t, tenant, maxSilence), named("tenant's")))
	execute(t, admin, `CREATE SCHEMA AUTHORIZATION tenant`)
	wantLog(t, tenant, "tenant's")

	wantLog(t, url)
	execute(t, admin, `GRANT USAGE ON SCHEMA `+theirs+` TO tenant; ALTER ROLE tenant SET search_path = tenant, `+theirs)
	wantRefusal(t, tenant, "another role has a store")
}

func testPooler(t *testing.T, url string) {
	database, schema := splitSchema(url)
	pooler := testenv.Pooler(t, database)
	s := mustOpen(t, pooler+"&search_path="+schema, maxSilence)
	last := watch(t, s)
	tx, err := s.Begin(t.Context())
	must(t, err)
	must(t, tx.Commit(t.Context(), []store.Record{named("pooled")}, []store.Entry{{Space: "a", Key: []byte("k"), Value: []byte("v")}}))
	_, err = s.ClaimNonce(t.Context(), []byte("n"), time.Now().Add(time.Hour))
	must(t, err)
	eventually(t, "the commit is seen", func() bool { return last() == sighting{head: 1} })

	wantLog(t, pooler+"&options=-csearch_path%3D"+schema, "pooled")
	wantLog(t, url, "pooled")
	var rows int
	must(t, connect(t, url).QueryRow(t.Context(), `SELECT (SELECT count(*) FROM kith_entries) + (SELECT count(*) FROM kith_nonces)`).Scan(&rows))
	if rows != 2 {
		t.Errorf("the schema has %d entries and nonces, want one of each", rows)
	}
}

func testClientOptions(t *testing.T, url string) {
	s := mustOpen(t, url+"&keepalives=1&keepalives_idle=30&keepalives_interval=10&keepalives_count=5&tcp_user_timeout=9000"+
		"&gssencmode=disable&sslcompression=0&load_balance_hosts=random&channel_binding=prefer&target_session_attrs=read-write"+
		"&ssl_min_protocol_version=TLSv1.2&client_encoding=UTF8&sslcrl=&fallback_application_name=billing", maxSilence)
	var application string
	must(t, s.pool.QueryRow(t.Context(), `SHOW application_name`).Scan(&application))
	if application != "billing" {
		t.Errorf("the application is %q", application)
	}
	for _, option := range []string{"gssencmode=require", "sslcrl=list.pem", "hostaddr=127.0.0.1", "keepalives_idle=soon", "ssl_min_protocol_version=SSLv3", "sslmode=no-verify"} {
		name, _, _ := strings.Cut(option, "=")
		wantRefusal(t, url+"&"+option, name)
	}
	wantRefusal(t, url+"&pgbouncer=true", `"pgbouncer"`, "take it out of the URL")

	config, err := configure("postgres://127.0.0.1:1,127.0.0.1:2/kith?sslmode=require&ssl_min_protocol_version=TLSv1.3")
	must(t, err)
	if first, second := config.ConnConfig.TLSConfig.MinVersion, config.ConnConfig.Fallbacks[0].TLSConfig.MinVersion; first != tls.VersionTLS13 || second != first {
		t.Errorf("the lowest versions of TLS are %x and %x", first, second)
	}
}
