//! How a server joins a cluster.

use std::path::PathBuf;

/// The settings of a node of a cluster. Each is also a flag of `fc-server run`.
#[derive(Clone, Debug, PartialEq, Eq, clap::Args)]
#[non_exhaustive]
pub struct ClusterOptions {
    /// The URLs of etcd. With any, this server is a node of a cluster.
    #[arg(long, env = "FC_ETCD", value_name = "URLS", value_delimiter = ',')]
    pub etcd: Vec<String>,
    /// What the cluster's keys in etcd start with.
    #[arg(long, env = "FC_ETCD_PREFIX", value_name = "TEXT", default_value_t = Self::default().etcd_prefix)]
    pub etcd_prefix: String,
    /// The PEM certificates that vouch for etcd. Required with https URLs.
    #[arg(long, env = "FC_ETCD_CA", value_name = "FILE")]
    pub etcd_ca: Option<PathBuf>,
    /// A PEM client certificate to show to etcd.
    #[arg(long, env = "FC_ETCD_CERT", value_name = "FILE")]
    pub etcd_cert: Option<PathBuf>,
    /// The PEM private key of that certificate.
    #[arg(long, env = "FC_ETCD_KEY", value_name = "FILE")]
    pub etcd_key: Option<PathBuf>,
    /// The user to log in to etcd as.
    #[arg(long, env = "FC_ETCD_USER", value_name = "NAME")]
    pub etcd_user: Option<String>,
    /// A file that holds that user's password.
    #[arg(long, env = "FC_ETCD_PASSWORD_FILE", value_name = "FILE")]
    pub etcd_password_file: Option<PathBuf>,
    /// How long a silent node keeps its calls, 2 to 600. The same on all nodes.
    #[arg(long, env = "FC_LEASE", value_name = "SECONDS", default_value_t = Self::default().lease)]
    pub lease: u32,
    /// Where the other nodes reach this one's control API, if not at its bound address.
    #[arg(long, env = "FC_NODE_URL", value_name = "URL")]
    pub node_url: Option<String>,
    /// The PEM certificates that vouch for the nodes' control APIs. Required with TLS.
    #[arg(long, env = "FC_TLS_CA", value_name = "FILE")]
    pub tls_ca: Option<PathBuf>,
    /// The advertised address moves between the nodes that have it. One of them serves at a time.
    #[arg(long, env = "FC_FLOATING")]
    pub floating: bool,
}

impl Default for ClusterOptions {
    fn default() -> Self {
        Self {
            etcd: Vec::new(),
            etcd_prefix: "fc-server/".into(),
            etcd_ca: None,
            etcd_cert: None,
            etcd_key: None,
            etcd_user: None,
            etcd_password_file: None,
            lease: 3,
            node_url: None,
            tls_ca: None,
            floating: false,
        }
    }
}
